"""What runs a service: the loops around its handlers, and the process around them."""
