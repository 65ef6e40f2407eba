"""Bad input at full size, against a whole running system."""
