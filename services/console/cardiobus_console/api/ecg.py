"""Waveforms as numbers and as drawings. NumPy is imported on first use, which keeps the start quick."""

from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response

from cardiobus_console.access import Viewer
from cardiobus_console.ecg import Layout

router = APIRouter(prefix="/instances", tags=["ecg"])


@router.get("/{uid:path}/ecg")
def ecg_values(visit: Viewer, uid: str) -> Response:
    """Every multiplex group in microvolts, with the device's own measurements and statements."""
    from cardiobus_console.ecg.loading import load

    return JSONResponse(load(visit, uid).as_json())


@router.get("/{uid:path}/ecg.svg")
def ecg_svg(
    visit: Viewer, uid: str, layout: Layout = Layout.COLUMNS, page: Annotated[int, Query(ge=1)] = 1
) -> Response:
    """One page at 25 mm/s and 10 mm/mV."""
    from cardiobus_console.ecg.loading import load
    from cardiobus_console.ecg.printing import as_svg

    return Response(as_svg(load(visit, uid), layout, page), media_type="image/svg+xml")


@router.get("/{uid:path}/ecg.pdf")
def ecg_pdf(visit: Viewer, uid: str, layout: Layout = Layout.COLUMNS) -> Response:
    """Every page, on A4, true to scale when printed at 100%."""
    from cardiobus_console.ecg.loading import load
    from cardiobus_console.ecg.printing import as_pdf

    named = {"Content-Disposition": 'inline; filename="ecg.pdf"'}
    return Response(as_pdf(load(visit, uid), layout), media_type="application/pdf", headers=named)
