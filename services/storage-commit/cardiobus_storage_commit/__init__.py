"""Storage commitments and their delivery (PS3.4 J.3)."""
