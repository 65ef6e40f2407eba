"""Forms that change a record which the hospital may be changing too."""

from collections.abc import Iterable
from typing import Annotated, Any

from fastapi import Depends, Request
from pydantic import ValidationError

from cardiobus_console.wording import label

Values = dict[str, str]


async def _posted(request: Request) -> Values:
    return {name: value for name, value in (await request.form()).items() if isinstance(value, str)}


Posted = Annotated[Values, Depends(_posted)]


def as_shown(values: Values, names: Iterable[str]) -> Values:
    """With a copy of each value, which the form sends back unseen."""
    return values | {f"was_{name}": values[name] for name in names}


def altered(values: Values, names: Iterable[str]) -> dict[str, Any]:
    """Only what the person typed or altered, so a change that the hospital sent meanwhile is kept."""
    return {
        name: values[name]
        for name in names
        if name in values and values[name] != values.get(f"was_{name}", "")
    }


def problems_of(error: ValidationError) -> list[str]:
    """One for each field."""
    found: dict[str, str] = {}
    for each in error.errors():
        unfit = each["type"] == "string_pattern_mismatch"
        cause = (
            "it is too long, or holds a character that DICOM does not allow here" if unfit else each["msg"]
        )
        found.setdefault(label(str(each["loc"][0])), cause.removeprefix("Value error, "))
    return [f"{field}: {cause}" for field, cause in found.items()]
