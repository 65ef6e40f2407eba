"""The cardiobus command."""
