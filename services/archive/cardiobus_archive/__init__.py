"""Stored objects and their index."""
