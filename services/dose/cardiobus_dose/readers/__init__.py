"""From what a device sent to a `Reading`. Pure functions with no I/O."""
