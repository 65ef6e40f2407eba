"""Radiation dose, from performed steps and dose reports."""
