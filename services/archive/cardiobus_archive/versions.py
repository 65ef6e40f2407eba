"""Which of the objects received under one SOP Instance UID is served. Pure rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from cardiobus.dicom.attributes import Attributes, text
from cardiobus.messages.archive import Standing
from cardiobus.messages.parties import PatientKey


@dataclass(frozen=True)
class Version:
    receipt: int
    recorded: Attributes
    overlay: Attributes
    received_at: datetime
    chosen_at: datetime | None = None

    @property
    def owners(self) -> set[tuple[str, ...]]:
        """Whose it is, as recorded and as corrected: a device may resend under either."""
        return {_owner(self.recorded), _owner(self.recorded | self.overlay)}

    @property
    def order(self) -> tuple[datetime, int]:
        return max(self.received_at, self.chosen_at or self.received_at), self.receipt


def standings(versions: Sequence[Version]) -> dict[int, Standing]:
    """The first object, or the one a person chose, fixes patient and study. Their newest is served."""
    if not versions:
        return {}
    chosen = [(version.chosen_at, version.receipt, version) for version in versions if version.chosen_at]
    anchor = max(chosen)[2] if chosen else min(versions, key=lambda version: version.receipt)
    family = [version for version in versions if version.owners & anchor.owners]
    return {
        **{version.receipt: Standing.CONFLICT for version in versions},
        **{version.receipt: Standing.SUPERSEDED for version in family},
        max(family, key=lambda version: version.order).receipt: Standing.SERVED,
    }


def _owner(attributes: Attributes) -> tuple[str, ...]:
    patient = PatientKey.of(attributes)
    # Without an ID, only the name tells two patients apart.
    name = "" if patient.id else text(attributes, "PatientName")
    return text(attributes, "StudyInstanceUID"), patient.id, patient.issuer, name
