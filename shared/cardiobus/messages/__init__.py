"""Every message that crosses the bus, one module a subject. `base` has the three kinds."""
