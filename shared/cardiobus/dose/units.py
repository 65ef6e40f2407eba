"""Units as devices spell them, and their factors to the units that cardiobus reports."""

import re
from decimal import Decimal

Factors = dict[str, Decimal | int]

_PREFIXES: Factors = {
    "": 1,
    "d": Decimal("0.1"),
    "c": Decimal("0.01"),
    "m": Decimal("0.001"),
    "u": Decimal("1e-6"),
}
_AREAS_CM2: Factors = {"m2": 10_000, "dm2": 100, "cm2": 1, "mm2": Decimal("0.01")}
_SECONDS: Factors = {"us": Decimal("1e-6"), "ms": Decimal("0.001"), "s": 1, "sec": 1, "min": 60, "h": 3600}
_COUNT: Factors = {"1": 1, "": 1, "nounits": 1}

# A quantity's name ends in its unit. The first ending that fits decides.
_FACTORS: dict[str, Factors] = {
    "_gy_cm2": {
        f"{prefix}gy{area}": scale * size
        for prefix, scale in _PREFIXES.items()
        for area, size in _AREAS_CM2.items()
    },
    "_per_s": {"/s": 1, "1/s": 1, "s-1": 1, "hz": 1, "pulse/s": 1, "pulses/s": 1},
    "_mgy": {f"{prefix}gy": scale * 1000 for prefix, scale in _PREFIXES.items()},
    "_mas": {f"{prefix}as": scale * 1000 for prefix, scale in _PREFIXES.items()},
    "_deg": {"deg": 1, "°": 1},
    "kvp": {"kv": 1, "kvp": 1, "v": Decimal("0.001")},
    "_ma": {f"{prefix}a": scale * 1000 for prefix, scale in _PREFIXES.items()},
    "_mm": {"mm": 1, "cm": 10, "m": 1000},
    "_ms": {unit: scale * 1000 for unit, scale in _SECONDS.items()},
    "_s": _SECONDS,
}
_SAME_LETTERS = str.maketrans("µμ²", "uu2")
# Separators, and UCUM's annotations in braces, which carry no meaning.
_NOISE = re.compile(r"\{[^}]*\}|[\s.*·⋅×^]")


def factor(quantity: str, unit: str) -> Decimal | None:
    """What turns a value in `unit` into the named quantity, or None for a unit we do not know.

    `factor("dap_gy_cm2", "Gy.m2")` is 10000. Decimal keeps 9.37e-06 from becoming 0.09369999999999999.
    """
    spelled = _NOISE.sub("", unit.translate(_SAME_LETTERS)).lower()
    known = next((table for ending, table in _FACTORS.items() if quantity.endswith(ending)), _COUNT)
    return Decimal(known[spelled]) if spelled in known else None
