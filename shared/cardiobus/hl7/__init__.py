"""HL7 version 2 as text: character sets, parsing and writing."""
