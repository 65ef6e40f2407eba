"""`[audit]`: the audit trail."""

from cardiobus.settings.base import Section


class AuditSettings(Section):
    pass
