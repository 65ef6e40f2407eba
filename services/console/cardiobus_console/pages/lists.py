"""Finding things: every order, every stored study, and the search box."""

from fastapi import APIRouter, Request
from fastapi.responses import Response

from cardiobus.messages.archive import ListDeletions, ListStudies
from cardiobus.messages.identity import ListPatients
from cardiobus.messages.orders import ListOrders, OrderStatus
from cardiobus_console.access import Viewer
from cardiobus_console.pages.parameters import PAGE_SIZE, Day, Offset, OrBlank
from cardiobus_console.pages.progress import with_progress
from cardiobus_console.pages.rendering import render
from cardiobus_console.sources import Sources

router = APIRouter()

_OF_EACH_KIND = 10


@router.get("/orders")
def orders(
    request: Request,
    visit: Viewer,
    q: str = "",
    status: OrBlank[OrderStatus] = None,
    modality: str = "",
    since: Day = None,
    until: Day = None,
    offset: Offset = 0,
) -> Response:
    query = ListOrders(
        search=q.strip(),
        status=[status] if status else [],
        modality=modality.strip().upper(),
        date_from=since,
        date_to=until,
        limit=PAGE_SIZE,
        offset=offset,
    )
    page, sources = visit.ask(query), Sources(visit)
    rows = with_progress(sources, page.items)
    return render(
        request, "orders.html", sources=sources, query=query, page=page, rows=rows, statuses=OrderStatus
    )


@router.get("/studies")
def studies(
    request: Request,
    visit: Viewer,
    q: str = "",
    modality: str = "",
    since: Day = None,
    until: Day = None,
    offset: Offset = 0,
) -> Response:
    span = "-".join(day.strftime("%Y%m%d") if day else "" for day in (since, until)) if since or until else ""
    query = ListStudies(
        search=q.strip(), modality=modality.strip().upper(), date=span, limit=PAGE_SIZE, offset=offset
    )
    deletions = visit.ask(ListDeletions(limit=_OF_EACH_KIND))
    page = visit.ask(query)
    return render(
        request, "studies.html", query=query, since=since, until=until, page=page, deletions=deletions
    )


@router.get("/search")
def search(request: Request, visit: Viewer, q: str = "") -> Response:
    q, sources = q.strip(), Sources(visit)
    found = sources.get(ListOrders(search=q, limit=_OF_EACH_KIND))
    return render(
        request,
        "search.html",
        sources=sources,
        q=q,
        patients=sources.get(ListPatients(search=q, limit=PAGE_SIZE)),
        orders=found,
        rows=with_progress(sources, found.items if found else []),
        studies=sources.get(ListStudies(search=q, limit=_OF_EACH_KIND)),
    )
