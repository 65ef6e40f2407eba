"""The one list of things that need a person."""
