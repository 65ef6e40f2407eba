"""One stored object: an ECG beside the previous one, a report, an image or a cine run."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.responses import Response

from cardiobus.dicom.attributes import text
from cardiobus.ecg.findings import number
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import InstanceDetails, ListInstances, ListVersions, ServeVersion
from cardiobus_console.access import Operator, Viewer
from cardiobus_console.documents import pdf
from cardiobus_console.ecg import Layout
from cardiobus_console.ecg.heading import measurement_lines
from cardiobus_console.pages import links
from cardiobus_console.pages.kinds import ECG_CLASSES, Kind, kind_of
from cardiobus_console.pages.parameters import Field, Number
from cardiobus_console.pages.rendering import Confirmation, done, render
from cardiobus_console.stored import StoredObject
from cardiobus_console.visit import Visit

router = APIRouter()

_MOST_ECGS = 50
_USUAL_FRAME_MS = 1000 / 15
_RATES = ("RecommendedDisplayFrameRate", "CineRate")


@router.get("/object")
def stored_object(
    request: Request,
    visit: Viewer,
    uid: Annotated[str, Query(min_length=1)],
    layout: Layout = Layout.COLUMNS,
    page: Annotated[int, Query(ge=1)] = 1,
    beside: str = "",
    true_size: bool = False,
) -> Response:
    found = visit.ask(ListInstances(sop_instance_uid=uid)).items
    if not found:
        raise Refused("The archive has no object with this UID", Cause.NOT_FOUND)
    shown, kind = found[0], kind_of(found[0])
    context: dict[str, Any] = {"shown": shown, "page": page, "fault": ""}
    context["versions"] = visit.ask(ListVersions(sop_instance_uid=uid)).items
    try:
        if kind is Kind.WAVEFORM:
            context |= _waveform(visit, shown, layout, beside) | {"true_size": true_size}
        elif kind is Kind.REPORT:
            context["pages"] = pdf.page_count(pdf.extract(StoredObject.fetch(visit, uid)))
        elif kind is Kind.IMAGE:
            context["frame_ms"] = _frame_ms(StoredObject.fetch(visit, uid))
    except (Refused, Unavailable) as error:
        kind, context["fault"] = Kind.OTHER, str(error)
    return render(request, f"viewers/{kind}.html", **context)


def _waveform(visit: Visit, shown: InstanceDetails, layout: Layout, beside: str) -> dict[str, Any]:
    from cardiobus_console.ecg.loading import load
    from cardiobus_console.ecg.printing import page_titles

    recording = load(visit, shown.sop_instance_uid)
    earlier = _earlier_ecgs(visit, shown)
    # Chosen from the patient's own list, so no address can put a stranger's ECG beside this one.
    chosen = [each for each in earlier if each.sop_instance_uid == beside] if beside else earlier
    previous, before, fault = next(iter(chosen), None), None, ""
    try:
        before = previous and load(visit, previous.sop_instance_uid).findings
    except (Refused, Unavailable) as error:
        fault = str(error)
    return {
        "layout": layout,
        "titles": page_titles(recording, layout),
        "findings": recording.findings,
        "measurement_lines": measurement_lines,
        "earlier": earlier,
        "previous": previous,
        "previous_findings": before,
        "previous_fault": fault,
    }


def _earlier_ecgs(visit: Visit, shown: InstanceDetails) -> list[InstanceDetails]:
    """Recordings without a patient ID are not one person's, and without a time none is earlier."""
    if not (shown.patient.id and shown.recorded_at):
        return []
    query = ListInstances(
        patient=shown.patient,
        sop_class_uids=ECG_CLASSES,
        recorded_before=shown.recorded_at,
        newest_first=True,
        limit=_MOST_ECGS,
    )
    return [each for each in visit.ask(query).items if each.sop_instance_uid != shown.sop_instance_uid]


def _frame_ms(stored: StoredObject) -> float:
    timing = stored.read("FrameTime", "FrameTimeVector", *_RATES)
    vector = [ms for ms in map(number, text(timing, "FrameTimeVector").split("\\")) if ms]
    rates = [1000 / rate for name in _RATES if (rate := number(text(timing, name)))]
    stated = (number(text(timing, "FrameTime")), sum(vector) / len(vector) if vector else None, *rates)
    return next((ms for ms in stated if ms and ms > 0), _USUAL_FRAME_MS)


@router.post("/object/serve")
def serve_version(visit: Operator, uid: Field, receipt: Number) -> Response:
    visit.ask(ServeVersion(sop_instance_uid=uid, receipt=receipt, user=visit.user))
    return done(links.stored_object(uid), Confirmation.SERVED)
