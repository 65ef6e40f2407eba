"""`[worklist]`: orders, rooms and what needs attention."""

from pydantic import Field

from cardiobus.settings.base import Section


class WorklistSettings(Section):
    called_off_reasons: list[str] = Field(
        default=["110500", "110502", "110504", "110505", "110510", "110511", "110512"],
        description="The discontinuation reasons (CID 9300) after which a step is not offered again.",
    )
    notify_seconds: float = Field(
        default=60, gt=0, description="How long after a procedure starts its room's devices are still told."
    )
    unfinished_step_hours: float = Field(
        default=12, gt=0, description="How long a step may be in progress before it needs attention."
    )
    missing_objects_minutes: float = Field(
        default=60, gt=0, description="How long objects that a finished step names may take to arrive."
    )
    keep_finished_days: float | None = Field(
        default=None,
        gt=0,
        description="How long a completed, discontinued or cancelled order is kept; unset, for ever.",
    )
    check_seconds: float = Field(
        default=60,
        gt=0,
        description="How often to look for unfinished steps, missing objects and old orders.",
    )
