"""The file in which the in-process bus keeps its events."""
