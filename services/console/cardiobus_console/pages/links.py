"""Where things are. Identifiers travel as query parameters, because they may hold any character."""

from urllib.parse import quote, urlencode

from cardiobus.messages.archive import Instance
from cardiobus.messages.parties import PatientKey


def to(path: str, /, **parameters: object) -> str:
    query = urlencode({name: value for name, value in parameters.items() if value is not None})
    return f"{path}?{query}" if query else path


def study(uid: str) -> str:
    return to("/study", uid=uid)


def patient(key: PatientKey) -> str:
    return to("/patient", id=key.id, issuer=key.issuer)


def device(title: str) -> str:
    return to("/device", title=title)


def stored_object(uid: str) -> str:
    return to("/object", uid=uid)


def rendition(uid: str, name: str, **parameters: object) -> str:
    """Such as `ecg.svg` or `report.pdf`."""
    return to(f"/api/instances/{quote(uid, safe='')}/{name}", **parameters)


def wado(instance: Instance) -> str:
    uids = (instance.study_instance_uid, instance.series_instance_uid, instance.sop_instance_uid)
    return "/dicom-web/studies/{}/series/{}/instances/{}".format(*(quote(uid, safe="") for uid in uids))
