"""Care of the local files: verifying, repairing and sweeping."""
