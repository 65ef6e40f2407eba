"""Write the reference in docs/configuration.md from the settings themselves."""

import json
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from cardiobus.settings import Settings
from cardiobus.settings.base import Tls
from cardiobus.settings.loading import section_in

PAGE = Path(__file__).parents[1] / "docs" / "configuration.md"
MARK = "<!-- `make docs` writes everything below from the settings' own descriptions. -->"


def page() -> str:
    lines = [*_section(Settings, "", "Top level"), *_section(Tls, "", "Any `tls` table")]
    return f"{PAGE.read_text().partition(MARK)[0]}{MARK}\n" + "\n".join(lines) + "\n"


def _section(model: type[BaseModel], path: str, heading: str, intro: str = "") -> Iterator[str]:
    yield from ("", f"### {heading}", "", *([intro, ""] if intro else []))
    yield from ("| key | default | meaning |", "|---|---|---|")
    below = {}
    for name, field in model.model_fields.items():
        inner = section_in(field.annotation)
        if inner is None or inner is Tls:
            meaning = f"{field.description}{_choices(field.annotation)}".replace("|", "\\|")
            yield f"| `{name}` | {_default(field)} | {meaning} |"
        else:
            below[name] = (inner, field)
    for name, (inner, field) in below.items():
        origin, key = get_origin(field.annotation), f"{path}{name}"
        key += ".NAME" if origin is dict else ""
        heading = f"`[[{key}]]`" if origin is list else f"`[{key}]`"
        yield from _section(inner, f"{key}.", heading, field.description or "")


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = to_jsonable_python(field.get_default(call_default_factory=True))
    return (
        ""
        if value in (None, [], {}, "") or isinstance(value, dict)
        else f"`{json.dumps(value, ensure_ascii=False)}`"
    )


def _choices(annotation: Any) -> str:
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        values = [member.value for member in annotation]
    elif get_origin(annotation) is Literal:
        values = list(get_args(annotation))
    else:
        return next(filter(None, map(_choices, get_args(annotation))), "")
    return f" Values: {', '.join(f'`{value}`' for value in values)}."


if __name__ == "__main__":
    PAGE.write_text(page())
