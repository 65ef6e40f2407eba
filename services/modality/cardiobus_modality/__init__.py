"""Emulators of the department's devices."""
