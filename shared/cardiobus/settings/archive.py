"""`[archive]`: stored objects."""

from cardiobus.settings.base import Section


class ArchiveSettings(Section):
    pass
