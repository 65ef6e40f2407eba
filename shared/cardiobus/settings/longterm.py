"""`[longterm]`: the hospital's PACS."""

from cardiobus.settings.base import Section


class LongtermSettings(Section):
    pass
