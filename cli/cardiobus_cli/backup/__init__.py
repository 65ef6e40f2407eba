"""Backup and restore. `layout` has the format, `take` and `put_back` the two directions."""
