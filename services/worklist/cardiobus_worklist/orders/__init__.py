"""Orders: their records, finding the one that a change means, changing them, and listing them."""
