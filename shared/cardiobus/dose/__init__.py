"""The quantities of radiation dose and their units, as messages and settings name them."""
