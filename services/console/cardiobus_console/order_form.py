"""An order or a patient as a person gives it: plain fields, turned into a change."""

from datetime import date, datetime, tzinfo
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from cardiobus.dicom.attributes import Attributes, build
from cardiobus.dicom.scheduling import protocol_code
from cardiobus.errors import Refused
from cardiobus.messages.orders import OrderAction, OrderChange, PatientChange
from cardiobus.messages.parties import PatientKey
from cardiobus.settings.base import AeTitle

# A backslash would split a DICOM value.
_ONE_VALUE = r"^[^\\\x00-\x1f\x7f]*$"


def _upper(value: Any) -> Any:
    return value.strip().upper() if isinstance(value, str) else value


def _written_out(value: Any) -> Any:
    """`YYYYMMDD` is a date here, and a number is never seconds since 1970."""
    if isinstance(value, int | float):
        raise ValueError("write it as YYYY-MM-DD, with THH:MM for a time")
    if isinstance(value, str) and value.strip():
        try:
            return datetime.fromisoformat(value.strip())
        except ValueError:
            raise ValueError("write it as YYYY-MM-DD, with THH:MM for a time") from None
    return value


Short = Annotated[str, StringConstraints(strip_whitespace=True, max_length=16, pattern=_ONE_VALUE)]
Long = Annotated[str, StringConstraints(strip_whitespace=True, max_length=64, pattern=_ONE_VALUE)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=194, pattern=_ONE_VALUE)]
Modality = Annotated[str, Field(pattern="^[A-Z0-9_]{0,16}$"), BeforeValidator(_upper)]


class PatientForm(BaseModel):
    """A field that is left out keeps the stored value, and an empty one clears it."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    patient_id: Long = ""
    issuer: Long = ""
    patient_name: Name | None = Field(default=None, description="`Last^First` or `Last, First`.")
    birth_date: Annotated[date | Literal[""] | None, BeforeValidator(_written_out)] = None
    sex: Annotated[Literal["M", "F", "O", ""] | None, BeforeValidator(_upper)] = None
    weight_kg: float | None = Field(default=None, gt=0, lt=1000)
    height_cm: float | None = Field(default=None, gt=10, lt=300)
    allergies: Long | None = None
    alerts: Long | None = None

    @property
    def key(self) -> PatientKey:
        return PatientKey(id=self.patient_id, issuer=self.issuer)

    def as_patient_change(self, by: str) -> PatientChange:
        return PatientChange(patient=self.key, attributes=self._patient(), source=by)

    def _patient(self) -> Attributes:
        if self.birth_date and self.birth_date.year > date.today().year:
            raise Refused("The birth date is in the future.")
        return _given(
            PatientName=_person(self.patient_name),
            PatientBirthDate=self.birth_date and self.birth_date.isoformat().replace("-", ""),
            PatientSex=self.sex,
            PatientWeight=self.weight_kg and f"{self.weight_kg:g}",
            PatientSize=self.height_cm and f"{self.height_cm / 100:g}",
            Allergies=self.allergies,
            MedicalAlerts=self.alerts,
        )


class OrderForm(PatientForm):
    study_instance_uid: Long = Field(default="", description="Of a new order; unset, one is made.")
    accession_number: Short | None = None
    description: Long | None = None
    reason: Long | None = None
    priority: Annotated[
        Literal["STAT", "HIGH", "ROUTINE", "MEDIUM", "LOW", ""] | None, BeforeValidator(_upper)
    ] = None
    referring_physician: Name | None = None
    performing_physician: Name | None = None
    step_id: Short | None = Field(
        default=None, description="The step to change, or to add; unset, the first."
    )
    modality: Modality | None = None
    start: Annotated[datetime | Literal[""] | None, BeforeValidator(_written_out)] = Field(
        default=None, description="Without an offset, in department time. A new order without one is for now."
    )
    stations: list[AeTitle] | None = Field(default=None, max_length=50)
    room: Long = ""
    protocol_code: Short | None = Field(default=None, description="Such as `CSO_BRUCE`.")
    protocol_scheme: Short = Field(default="", description="Known for CardioSoft's codes, else `L`.")

    def as_change(self, zone: tzinfo, by: str, study_instance_uid: str = "") -> OrderChange:
        """A new order or, with a Study UID, a change to that one."""
        if study_instance_uid and self.study_instance_uid not in ("", study_instance_uid):
            raise Refused("An order's Study UID cannot be changed.")
        order = _given(
            StudyInstanceUID=study_instance_uid or self.study_instance_uid or None,
            AccessionNumber=self.accession_number,
            RequestedProcedureDescription=self.description,
            ReasonForTheRequestedProcedure=self.reason,
            RequestedProcedurePriority=self.priority,
            ReferringPhysicianName=_person(self.referring_physician),
            ScheduledProcedureStepSequence=[self._step(zone)],
        )
        return OrderChange(
            action=OrderAction.CHANGE if study_instance_uid else OrderAction.NEW,
            patient=self.key,
            attributes=self._patient() | order,
            room=self.room,
            source=by,
            verify_patient=True,
        )

    def _step(self, zone: tzinfo) -> Attributes:
        start = self.start or None
        if start and not 1900 < start.year < 9000:
            raise Refused("The start is not in a year that an order could be for.")
        if start and start.tzinfo:
            start = start.astimezone(zone)
        code = self.protocol_code
        return _given(
            ScheduledProcedureStepID=self.step_id,
            Modality=self.modality,
            ScheduledProcedureStepStartDate=start and f"{start:%Y%m%d}",
            ScheduledProcedureStepStartTime=start and f"{start:%H%M%S}",
            ScheduledStationAETitle=self.stations,
            ScheduledProcedureStepDescription=self.description,
            ScheduledPerformingPhysicianName=_person(self.performing_physician),
            ScheduledProtocolCodeSequence=code
            and [protocol_code(code, self.protocol_scheme, self.description or "")],
        )


def cancellation(study_instance_uid: str, by: str) -> OrderChange:
    attributes = build(StudyInstanceUID=study_instance_uid)
    return OrderChange(action=OrderAction.CANCEL, patient=PatientKey(id=""), attributes=attributes, source=by)


def _given(**values: Any) -> Attributes:
    return build(**{keyword: value for keyword, value in values.items() if value is not None})


def _person(name: str | None) -> str | None:
    if not name or "^" in name:
        return name
    return "^".join(part.strip() for part in name.split(",", 1))
