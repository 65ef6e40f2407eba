"""ECGs on paper: `layout` places the leads, `sheet` draws in millimetres, `svg` and `pdf` write it out."""

from enum import StrEnum


class Layout(StrEnum):
    COLUMNS = "3x4"
    STRIPS = "12x1"
