"""`[hl7]`: the hospital's feed."""

from pydantic import Field

from cardiobus.settings.base import Port
from cardiobus.settings.listener import Listener


class Hl7Settings(Listener):
    port: Port = Field(default=2575, description="The MLLP port.")
