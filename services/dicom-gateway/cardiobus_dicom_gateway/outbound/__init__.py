"""Associations that we open, at the request of other services or for a C-MOVE."""
