"""The templates, and what every one of them can use."""

from fastapi.templating import Jinja2Templates
from jinja2 import Environment, PackageLoader, StrictUndefined

templates = Jinja2Templates(
    env=Environment(
        loader=PackageLoader("cardiobus_console"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
)
