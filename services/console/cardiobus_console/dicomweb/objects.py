"""From UIDs to files that can be read now, recalled from the PACS if they were purged."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

from fastapi import HTTPException, Request

from cardiobus.dicom.attributes import build
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.outgoing import Outgoing
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import Instance, LocateInstances
from cardiobus.messages.longterm import RecallInstances
from cardiobus_console.visit import Visit

PREFIX = "/dicom-web"
STUDY = "/studies/{study}"
SERIES = STUDY + "/series/{series}"
INSTANCE = SERIES + "/instances/{instance}"

_PAGE = 2000


def named_by(request: Request, visit: Visit) -> list[Instance]:
    """The objects of the study, series or instance in the path. They may be purged: see `online`."""
    uids = [request.path_params.get(name, "") for name in ("study", "series", "instance")]
    return _locate(visit, *uids)


def one_object(visit: Visit, sop_instance_uid: str) -> Instance:
    return online(visit, _locate(visit, "", "", sop_instance_uid)[:1])[0]


def online(visit: Visit, instances: list[Instance]) -> list[Instance]:
    purged = [instance.sop_instance_uid for instance in instances if not instance.online]
    if not purged:
        return instances
    recalled = visit.ask(RecallInstances(sop_instance_uids=purged)).items
    back = {instance.sop_instance_uid: instance for instance in recalled if instance.online}
    if missing := set(purged) - back.keys():
        raise Unavailable(f"{len(missing)} purged objects could not be recalled from the PACS")
    return [back.get(instance.sop_instance_uid, instance) for instance in instances]


def outgoing_of(visit: Visit, instance: Instance) -> Outgoing:
    return Outgoing(visit.settings.data_dir / instance.file.path, instance.overlay, instance.corrected_at)


def check_whole(visit: Visit, instance: Instance) -> None:
    with readable(), outgoing_of(visit, instance).path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != instance.file.sha256:
            raise Refused("A stored file is damaged; run `cardiobus archive verify`", Cause.INTERNAL)


@contextmanager
def readable() -> Iterator[None]:
    """Gives a fault in a stored file its status."""
    try:
        yield
    except FileNotFoundError:
        raise Refused("A stored file is missing; run `cardiobus archive verify`", Cause.INTERNAL) from None
    except MalformedObject as error:
        raise HTTPException(406, f"{error}. It can be retrieved as stored, with transfer-syntax=*.") from None


def root_url(request: Request, visit: Visit) -> str:
    http, base = visit.settings.http, request.base_url
    if base.port is None and http.port not in (80, 443) and "x-forwarded-for" not in request.headers:
        # dicomweb-client leaves the port out of its Host header, and then follows our links.
        base = base.replace(port=http.port)
    return (http.url or str(base)).rstrip("/") + PREFIX


def url_of(root: str, study: str, series: str = "", instance: str = "") -> str:
    steps = (("studies", study), ("series", series), ("instances", instance))
    return root + "".join(f"/{name}/{quote(uid, safe='')}" for name, uid in steps if uid)


def instance_url(root: str, instance: Instance) -> str:
    return url_of(root, instance.study_instance_uid, instance.series_instance_uid, instance.sop_instance_uid)


def _locate(visit: Visit, study: str, series: str, instance: str) -> list[Instance]:
    identifier = build(
        QueryRetrieveLevel="IMAGE" if instance else "SERIES" if series else "STUDY",
        StudyInstanceUID=study,
        SeriesInstanceUID=series,
        SOPInstanceUID=instance,
    )
    found: list[Instance] = []
    more = True
    while more:
        page = visit.ask(LocateInstances(identifier=identifier, limit=_PAGE, offset=len(found)))
        found += page.items
        more = page.more
    if not found:
        raise Refused("The archive has no such study, series or object", Cause.NOT_FOUND)
    return found
