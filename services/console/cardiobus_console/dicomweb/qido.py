"""QIDO-RS (PS3.18 10.6): a search becomes the identifier that C-FIND would carry."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import Response

from cardiobus.dicom.attributes import Attributes, build, element, tag_of, text, vr_of
from cardiobus.messages.archive import FindInArchive, QueryRoot
from cardiobus_console.access import Viewer
from cardiobus_console.dicomweb import datasets, objects
from cardiobus_console.visit import Visit

router = APIRouter()

MOST_MATCHES = 1000
_DEEPEST_KEY = 4
_NOT_KEYS = frozenset({"limit", "offset", "includefield", "fuzzymatching", "accept", "charset"})
_UIDS = {"study": "StudyInstanceUID", "series": "SeriesInstanceUID", "instance": "SOPInstanceUID"}
_LEVELS = {"study": "STUDY", "series": "SERIES", "instance": "IMAGE"}
# PS3.18 tables 10.6.3-3 to -5, with the descriptions that every viewer lists.
_RETURNED = {
    "study": """StudyDate StudyTime AccessionNumber InstanceAvailability ModalitiesInStudy
        ReferringPhysicianName PatientName PatientID IssuerOfPatientID PatientBirthDate PatientSex StudyID
        StudyDescription NumberOfStudyRelatedSeries NumberOfStudyRelatedInstances""",
    "series": """Modality SeriesDescription SeriesNumber NumberOfSeriesRelatedInstances
        PerformedProcedureStepStartDate PerformedProcedureStepStartTime RequestAttributesSequence""",
    "instance": """SOPClassUID InstanceAvailability InstanceNumber Rows Columns BitsAllocated NumberOfFrames
        AvailableTransferSyntaxUID""",
}

Limit = Annotated[int | None, Query(ge=1, description=f"At most {MOST_MATCHES} are given at once.")]
Offset = Annotated[int, Query(ge=0, le=2**31)]


@router.get("/studies")
def search_studies(request: Request, visit: Viewer, limit: Limit = None, offset: Offset = 0) -> Response:
    return _search("study", request, visit, limit, offset)


@router.get("/series")
@router.get(objects.STUDY + "/series")
def search_series(request: Request, visit: Viewer, limit: Limit = None, offset: Offset = 0) -> Response:
    return _search("series", request, visit, limit, offset)


@router.get("/instances")
@router.get(objects.STUDY + "/instances")
@router.get(objects.SERIES + "/instances")
def search_instances(request: Request, visit: Viewer, limit: Limit = None, offset: Offset = 0) -> Response:
    return _search("instance", request, visit, limit, offset)


def _search(level: str, request: Request, visit: Visit, limit: int | None, offset: int) -> Response:
    model = datasets.chosen_model(request)
    included = [name for given in request.query_params.getlist("includefield") for name in given.split(",")]
    query = FindInArchive(
        root=QueryRoot.STUDY,
        identifier=_identifier(level, request, [name for name in included if name not in ("", "all")]),
        limit=min(limit or MOST_MATCHES, MOST_MATCHES),
        offset=offset,
        all_attributes="all" in included,
    )
    found = visit.ask(query)
    if not found.answers:
        return Response(status_code=204)
    root = objects.root_url(request, visit)
    response = datasets.respond(model, (_result(answer, level, root) for answer in found.answers))
    if found.more:
        response.headers["Warning"] = '299 cardiobus "There are additional results that can be requested"'
    return response


def _identifier(level: str, request: Request, included: list[str]) -> Attributes:
    identifier = build(QueryRetrieveLevel=_LEVELS[level])
    for name in _down_to(level):
        defaults = [] if name in request.path_params else _RETURNED[name].split()
        identifier |= build(**dict.fromkeys([*defaults, _UIDS[name]]))
    for name in included:
        _put(identifier, name, [], fuzzy=False)
    fuzzy = request.query_params.get("fuzzymatching", "").lower() == "true"
    for name in request.query_params.keys() - _NOT_KEYS:
        _put(identifier, name, request.query_params.getlist(name), fuzzy)
    return identifier | build(**{_UIDS[name]: uid for name, uid in request.path_params.items()})


def _put(identifier: Attributes, name: str, values: list[str], fuzzy: bool) -> None:
    """`name` is a keyword or a tag, or several joined by dots to reach into a sequence."""
    *sequences, last = [_tag(step.strip()) for step in name.split(".", _DEEPEST_KEY)]
    for tag in sequences:
        if _vr(tag) != "SQ":
            raise HTTPException(400, f"{name[:100]} goes into something that is not a sequence")
        identifier = identifier.setdefault(tag, {"vr": "SQ"}).setdefault("Value", [{}])[0]
    vr = _vr(last)
    if vr in ("UI", "CS"):
        values = [part for value in values for part in value.split(",")]
    elif vr == "PN" and fuzzy:
        values = ["*" + "*".join(value.replace(",", " ").replace("^", " ").split()) + "*" for value in values]
    if vr == "SQ" or not any(values):
        identifier.setdefault(last, {"vr": vr})
    else:
        identifier[last] = element(vr, values)


def _tag(name: str) -> str:
    try:
        if name and len(tag := tag_of.__wrapped__(name)) == 8 and not tag.startswith(("-", "0000")):
            return tag
    except ValueError:
        pass
    raise HTTPException(400, f"{name[:100]!r} is neither a DICOM keyword nor a tag such as 00100020")


def _vr(tag: str) -> str:
    try:
        return vr_of(tag)
    except KeyError:
        return "UN"


def _down_to(level: str) -> list[str]:
    return list(_UIDS)[: list(_UIDS).index(level) + 1]


def _result(answer: Attributes, level: str, root: str) -> Attributes:
    url = objects.url_of(root, *(text(answer, _UIDS[name]) for name in _down_to(level)))
    found = {tag: value for tag, value in answer.items() if tag != tag_of("QueryRetrieveLevel")}
    return found | build(RetrieveURL=url)
