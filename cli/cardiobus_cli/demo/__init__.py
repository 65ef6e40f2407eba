"""`cardiobus demo`: a private system, and a morning in its department."""
