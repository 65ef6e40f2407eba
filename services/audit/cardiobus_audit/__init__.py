"""Who did what, and who may sign in."""
