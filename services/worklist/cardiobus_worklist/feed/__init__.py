"""The hospital's HL7 feed: each message is kept, translated and applied once."""
