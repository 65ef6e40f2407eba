"""Stored PDF reports. Pages show them as pictures, so nothing inside one ever runs in a browser."""
