"""The open routes: alive, ready, and metrics."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, Metric, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from cardiobus.bus import Bus
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.attention import ListAttention
from cardiobus.messages.operations import CheckHealth
from cardiobus.messages.routing import KEEPERS, SERVICES
from cardiobus.service import Service
from cardiobus_console import overview
from cardiobus_console.visit import visit_of

router = APIRouter(tags=["health"])

_HEALTH_SECONDS = 1.5


def service_faults(bus: Bus) -> dict[str, list[str]]:
    """What keeps each service from its work; nothing for one that is well."""
    asked = {name: bus.begin(CheckHealth(), service=name, timeout=_HEALTH_SECONDS) for name in SERVICES}
    found = {}
    for name, answer in asked.items():
        try:
            found[name] = answer().faults
        except (Refused, Unavailable) as error:
            found[name] = [str(error)]
    return found


@router.get("/healthz")
async def alive() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/readyz")
def ready(request: Request) -> Response:
    """200 when every service answers and every listener is up, else 503. `cardiobus doctor` says why."""
    services = {name: not faults for name, faults in service_faults(visit_of(request).service.bus).items()}
    all_well = all(services.values())
    return JSONResponse({"ready": all_well, "services": services}, 200 if all_well else 503)


@router.get("/metrics")
def metrics(request: Request) -> Response:
    """This process's metrics, and those of the system as a whole."""
    whole = generate_latest(_SystemMetrics(visit_of(request).service))
    return Response(generate_latest() + whole, media_type=CONTENT_TYPE_LATEST)


class _SystemMetrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        bus = self._service.bus
        well = {name: not faults for name, faults in service_faults(bus).items()}
        yield _gauge("service_up", "Whether the service answers and is well", "service", well)
        with suppress(OSError):
            disk = shutil.disk_usage(self._service.settings.data_dir)
            yield _gauge(
                "disk_bytes", "The disk of data_dir", "part", {"free": disk.free, "total": disk.total}
            )
        with suppress(Unavailable):
            queues = bus.queues()
            yield _gauge("queue_depth", "Messages waiting", "queue", {q.name: q.depth for q in queues})
            yield _gauge("queue_consumers", "Consumers", "queue", {q.name: q.consumers for q in queues})
        if well["worklist"]:
            with suppress(Refused, Unavailable):
                waiting = bus.request(ListAttention(limit=1, suggest=False), timeout=_HEALTH_SECONDS).total
                yield GaugeMetricFamily("cardiobus_attention_items", "Open items that need a person", waiting)
        backlogs = overview.backlogs(bus, [name for name in KEEPERS if well[name]])
        events = {name: backlog.unpublished_events for name, backlog in backlogs.items()}
        yield _gauge("unpublished_events", "Events waiting in the outbox", "service", events)
        failing = {name: sum(x.depth for x in each.lanes if x.failures) for name, each in backlogs.items()}
        yield _gauge("retrying_commands", "Commands in lanes that are failing", "service", failing)


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"cardiobus_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
