"""`[dose]`: radiation dose."""

from cardiobus.settings.base import Section


class DoseSettings(Section):
    pass
