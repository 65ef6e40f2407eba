"""`[worklist]`: orders and their queries."""

from cardiobus.settings.base import Section


class WorklistSettings(Section):
    pass
