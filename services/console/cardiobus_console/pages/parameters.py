"""Parameters as forms send them."""

from datetime import date
from typing import Annotated, TypeVar

from fastapi import Form, Query
from pydantic import AfterValidator, BeforeValidator

PAGE_SIZE = 50


def _plausible(day: date | None) -> date | None:
    """Date fields let a year such as 0001 through, next to which there is no day."""
    if day and not 1900 <= day.year <= 2999:
        raise ValueError("the year must be between 1900 and 2999")
    return day


Value = TypeVar("Value")
# A filter that was left empty arrives as "".
OrBlank = Annotated[Value | None, BeforeValidator(lambda given: given or None)]
Day = Annotated[OrBlank[date], AfterValidator(_plausible)]
Offset = Annotated[int, Query(ge=0, le=2**31)]
Field = Annotated[str, Form()]
Number = Annotated[int, Form(ge=0, lt=2**31)]
