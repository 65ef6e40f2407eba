"""Stored PDF reports."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import Response

from cardiobus_console.access import Viewer
from cardiobus_console.documents import pdf
from cardiobus_console.stored import StoredObject

router = APIRouter(prefix="/instances", tags=["reports"])

# A device wrote these bytes, so the browser must save them and never open them as part of this site.
_DOWNLOAD_ONLY = {
    "Content-Disposition": 'attachment; filename="report.pdf"',
    "Content-Security-Policy": "sandbox; default-src 'none'",
    "X-Content-Type-Options": "nosniff",
}


@router.get("/{uid:path}/report.pdf")
def report_pdf(visit: Viewer, uid: str) -> Response:
    """The PDF as the device made it. Corrections of the patient cannot reach inside it."""
    content = pdf.extract(StoredObject.fetch(visit, uid))
    return Response(content, media_type="application/pdf", headers=_DOWNLOAD_ONLY)


@router.get("/{uid:path}/report.png")
def report_picture(
    visit: Viewer,
    uid: str,
    page: Annotated[int, Query(ge=1, le=100_000)] = 1,
    size: Annotated[int, Query(ge=64, le=4000, description="Pixels along the longer side.")] = 1800,
) -> Response:
    """One page of the PDF as a picture."""
    content = pdf.extract(StoredObject.fetch(visit, uid))
    return Response(pdf.page_picture(content, page, size), media_type="image/png")
