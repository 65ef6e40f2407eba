"""`[mpps]`: performed steps."""

from cardiobus.settings.base import Section


class MppsSettings(Section):
    pass
