"""Putting high doses, and doses that could not be read, before a person."""

from prometheus_client import Counter

from cardiobus.dose.study import Alert, StudyDose, StudyTotals
from cardiobus.messages.attention import AttentionRaised
from cardiobus.messages.parties import PatientKey
from cardiobus.service import UnitOfWork
from cardiobus_dose import patients

ALERTS = Counter("cardiobus_dose_alerts", "Procedures that reached an alert level", ["quantity"])

# What each quantity is called, its unit for people, and how many of its own make one of those.
_WORDS = {
    "air_kerma_mgy": ("Air kerma", "Gy", 1000),
    "dap_gy_cm2": ("Dose area product", "Gy·cm²", 1),
    "fluoro_time_s": ("Fluoroscopy time", "min", 60),
}


def raise_alerts(work: UnitOfWork, before: StudyTotals | None, dose: StudyDose) -> None:
    """Raise what is new since `before`. The same kind and subject again is the same entry on the list."""
    study_uid, patient = dose.study_instance_uid, PatientKey(id=dose.patient_id, issuer=dose.issuer)

    def tell(kind: str, subject: str, summary: str) -> None:
        about = {"patient": patient, "study_instance_uid": study_uid}
        work.emit(AttentionRaised(kind=kind, subject=f"{study_uid} {subject}", summary=summary, **about))

    known = {alert.quantity for alert in before.alerts} if before else set()
    for alert in dose.alerts:
        if alert.quantity not in known:
            ALERTS.labels(alert.quantity).inc()
            tell("dose-alert", alert.quantity, _describe(alert, "in this procedure"))
    unread = [flag for flag in dose.flags if flag.endswith("left out")]
    if set(unread) - set(before.flags if before else ()):
        tell("unknown-dose-unit", "units", f"Part of the dose is not counted: {'; '.join(unread)}")
    if patient.id and any(work.settings.dose.patient_alerts.model_dump().values()):
        for alert in patients.cumulative(work, patient.id, patient.issuer).alerts:
            tell("dose-alert", f"cumulative {alert.quantity}", _describe(alert, "over all procedures"))


def _describe(alert: Alert, extent: str) -> str:
    name, unit, size = _WORDS[alert.quantity]
    value, level = f"{alert.value / size:.4g} {unit}", f"{alert.level / size:g} {unit}"
    return f"{name} {extent} reached {value}; the alert level is {level}"
