"""The running system, and the peers that it calls."""

import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from cardiobus.errors import Refused, Unavailable
from cardiobus.settings import Settings
from cardiobus_cli.api import Api, segment
from cardiobus_cli.doctor import Finding, Verdict

_CONNECT_SECONDS = 3
_REFUSED_SHOWN = 10
_SWITCH_ON = "Switch it on, or correct its host, port and title."


def check_running(settings: Settings) -> Iterator[Finding]:
    try:
        api = Api(settings)
        services = api.get("/api/services")
    except (Refused, Unavailable) as error:
        yield Finding("services", Verdict.FAULT, str(error), _advice(error))
        yield from _check_peers(settings, None)
        return
    unwell = {name: faults for name, faults in services.items() if faults}
    for name, faults in unwell.items():
        yield Finding(name, Verdict.FAULT, "; ".join(faults), f"Start {name}, or read its log.")
    if not unwell:
        yield Finding("services", Verdict.OK, f"All {len(services)} answer")
        yield from _check_queues(api)
        yield from _check_waiting(api)
    yield from _check_peers(settings, None if "dicom-gateway" in unwell else api)


def _advice(error: Exception) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in str(error):
        return "Set http.url to the name in the console's certificate, and http.tls.ca to its authority."
    if isinstance(error, Refused):
        return "Give this command the configuration and the admin token of the running system."
    return "Start it: cardiobus run, or docker compose up -d."


def _check_queues(api: Api) -> Iterator[Finding]:
    found = api.get("/api/queues")
    if letters := found["dead_letters"]:
        fix = "See `cardiobus queues`, mend the cause, and replay them."
        yield Finding("queues", Verdict.WARNING, f"{len(letters)} dead letters", fix)
    else:
        yield Finding("queues", Verdict.OK, "No dead letters")
    for service, backlog in found["backlogs"].items():
        if failing := [lane for lane in backlog["lanes"] if lane["failures"]]:
            seen = f"{sum(lane['depth'] for lane in failing)} deliveries wait: {failing[0]['last_fault']}"
            yield Finding(service, Verdict.WARNING, seen, "They go by themselves once the receiver is back.")


def _check_waiting(api: Api) -> Iterator[Finding]:
    """What only a person can settle."""
    if not any(user["role"] == "admin" for user in api.get("/api/users")["items"]):
        yield Finding("users", Verdict.WARNING, "There is no admin yet", "Run `cardiobus users setup-link`.")
    for caller in api.get("/api/callers")["refused"][:_REFUSED_SHOWN]:
        seen = f"Refused from {caller['address']}: {caller['reason']}"
        fix = "If it is yours, see Refused callers on the console's Devices page."
        yield Finding(f"caller {caller['actor'] or caller['address']}", Verdict.WARNING, seen, fix)
    if failed := api.get("/api/hl7/messages", outcome="failed", limit=1)["total"]:
        fix = "See `cardiobus hl7 list --outcome failed`; retry or dismiss each."
        yield Finding("hl7 messages", Verdict.WARNING, f"{failed} could not be applied", fix)
    if items := api.get("/api/attention", suggest=False, limit=1)["total"]:
        yield Finding("needs attention", Verdict.WARNING, f"{items} open", "See `cardiobus attention`.")


def _check_peers(settings: Settings, api: Api | None) -> Iterator[Finding]:
    checks = [partial(_check_device, settings, title, api) for title in settings.devices]
    for name, receiver in settings.hl7.receivers.items():
        checks.append(partial(_check_port, f"HL7 receiver {name}", receiver.host, receiver.port))
    if syslog := settings.audit.syslog:
        checks.append(partial(_check_port, "audit repository", syslog.host, syslog.port))
    with ThreadPoolExecutor(8) as pool:
        yield from pool.map(lambda check: check(), checks)


def _check_device(settings: Settings, title: str, api: Api | None) -> Finding:
    device, subject = settings.devices[title], f"device {title}"
    if not device.host:
        if settings.dicom.on_loopback:
            return Finding(subject, Verdict.OK, "It has no address, so we never call it")
        return Finding(subject, Verdict.WARNING, "Any address may call under this title", "Set its host.")
    try:
        socket.getaddrinfo(device.host, None)
    except (OSError, UnicodeError):
        seen = f"The name {device.host} is unknown, so the device is refused"
        return Finding(subject, Verdict.FAULT, seen, "Correct its host, or give its address.")
    if not device.port:
        return Finding(subject, Verdict.OK, "It has no port, so we never call it")
    if api is None:
        return _check_port(subject, device.host, device.port)
    echo = api.post(f"/api/devices/{segment(title)}/echo")
    if echo["answered"]:
        return Finding(subject, Verdict.OK, "It answers C-ECHO")
    return Finding(subject, Verdict.FAULT, echo["reason"], _echo_advice(echo["reason"]))


def _echo_advice(reason: str) -> str:
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        return "Its certificate must name its host, and come from the authority in dicom.client_tls.ca."
    if "SSL" in reason or "reset" in reason:
        return "Something listens there. Check that the device's `tls` setting is what it expects."
    return _SWITCH_ON


def _check_port(subject: str, host: str, port: int) -> Finding:
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except (OSError, UnicodeError) as error:
        return Finding(subject, Verdict.FAULT, f"Cannot connect to {host}:{port}: {error}", _SWITCH_ON)
    return Finding(subject, Verdict.OK, f"{host}:{port} takes connections")
