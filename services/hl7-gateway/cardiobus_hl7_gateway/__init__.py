"""The HL7 edge: the hospital's feed in, order status and results out."""
