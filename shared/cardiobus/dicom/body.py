"""Weight and height in DICOM's units: kilograms and metres."""

import re

_KILOGRAMS = {"kg": 1.0, "kilogram": 1.0, "g": 0.001, "gram": 0.001, "lb": 0.45359237, "pound": 0.45359237}
_KILOGRAMS |= {"oz": 0.028349523125, "ounce": 0.028349523125}
_METRES = {"m": 1.0, "meter": 1.0, "metre": 1.0, "cm": 0.01, "centimeter": 0.01, "centimetre": 0.01}
_METRES |= {"mm": 0.001, "in": 0.0254, "inch": 0.0254, "inche": 0.0254, "ft": 0.3048}
_SCALES = {"PatientWeight": (_KILOGRAMS, "kg", 700.0), "PatientSize": (_METRES, "m", 3.0)}
_QUANTITY = re.compile(
    r"\+?((?:[0-9]{1,9}(?:[.,][0-9]{0,20})?|[.,][0-9]{1,20})(?:[eE][+-]?[0-9]{1,2})?)\s*([^0-9]{0,20})"
)


def body_measure(keyword: str, quantity: str, unit: str = "") -> str:
    """`PatientWeight` or `PatientSize` as a DS. The unit may follow the number, and is never assumed."""
    factors, standard, most = _SCALES[keyword]
    found = _QUANTITY.fullmatch(quantity.strip())
    if found is None:
        raise ValueError(f"is no number: {quantity[:40]!r}")
    unit = found[2] or unit
    # UCUM writes [lb_av] and [in_i]; people write lbs.
    factor = factors.get(unit.lower().strip("[]. ").split("_")[0].removesuffix("s"))
    if factor is None:
        raise ValueError(
            f"has an unknown unit: {unit[:40]!r}" if unit else f"has no unit, such as {standard}"
        )
    amount = float(found[1].replace(",", ".")) * factor
    if not 0.01 <= amount <= most:
        raise ValueError(f"cannot be right: it comes to {amount:g} {standard}")
    return f"{round(amount, 3):g}"
