"""Order status and results for the hospital: what is due, and whether it has arrived."""
