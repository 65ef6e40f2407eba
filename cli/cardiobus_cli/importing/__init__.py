"""Reading orders from `.wl`, HL7 and CSV files."""
