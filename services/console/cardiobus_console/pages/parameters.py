"""Parameters as forms send them."""

from typing import Annotated, TypeVar

from fastapi import Form, Query
from pydantic import BeforeValidator

PAGE_SIZE = 50

Value = TypeVar("Value")
# A filter that was left empty arrives as "".
OrBlank = Annotated[Value | None, BeforeValidator(lambda given: given or None)]
Offset = Annotated[int, Query(ge=0, le=2**31)]
Field = Annotated[str, Form()]
Number = Annotated[int, Form(ge=0, lt=2**31)]
