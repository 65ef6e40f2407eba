"""Performed procedure steps (PS3.4 F.7)."""
