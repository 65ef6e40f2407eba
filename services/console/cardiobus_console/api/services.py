"""Why a service is not ready. `/readyz` is open to anyone, so it does not say."""

from fastapi import APIRouter

from cardiobus_console.access import Viewer
from cardiobus_console.health import service_faults

router = APIRouter(tags=["health"])


@router.get("/services")
def show_services(visit: Viewer) -> dict[str, list[str]]:
    """Each service with what keeps it from its work."""
    return service_faults(visit.service.bus)
