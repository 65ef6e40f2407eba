"""Sending the trail to the hospital's audit repository."""
