"""Who may associate, and for which services."""

import json
import threading
from collections import Counter
from collections.abc import Iterable

from cardiobus import addresses
from cardiobus.messages.parties import Caller
from cardiobus.settings import Settings
from cardiobus.settings.devices import DicomService
from cardiobus.settings.dicom import ANY_TITLE
from cardiobus_dicom_gateway.wire.negotiation import Rejection


class NotAdmitted(Exception):
    """`remedy` holds the configuration lines that would admit the caller."""

    def __init__(self, rejection: Rejection, reason: str, remedy: str = "") -> None:
        super().__init__(reason)
        self.rejection = rejection
        self.reason = reason
        self.remedy = remedy


def admit(settings: Settings, caller: Caller, port: int) -> frozenset[DicomService]:
    """The services that the caller may use under the title and port it called. Raises NotAdmitted."""
    stranger = _as_stranger(settings, caller)
    offered = _offered(settings, caller, port)
    if offered is None:
        remedy = f"[[dicom.endpoints]]\nae_title = {_quoted(caller.called_title)}"
        remedy += f"\nport = {port}" if port != settings.dicom.port else ""
        raise NotAdmitted(
            Rejection.CALLED_TITLE_NOT_RECOGNISED,
            f"It called {caller.called_title}, but this port answers to "
            + ", ".join(settings.dicom.titles_on(port)),
            f"{remedy}\n\n{stranger.remedy}" if stranger else remedy,
        )
    if stranger:
        raise stranger
    return frozenset(offered).intersection(settings.device(caller.ae_title).services)


def remedy_for_services(settings: Settings, caller: Caller, port: int, wanted: Iterable[DicomService]) -> str:
    """The lines that would let an admitted caller use services that it was refused."""
    title, wanted = caller.ae_title, set(wanted)
    endpoint = f"# In the [[dicom.endpoints]] entry for {caller.called_title}, port {port}:"
    tables = {
        _device_table(title): set(settings.device(title).services),
        endpoint: set(_offered(settings, caller, port) or ()),
    }
    return "\n\n".join(
        f"{table}\nservices = {json.dumps([each for each in DicomService if each in allowed | wanted])}"
        for table, allowed in tables.items()
        if not wanted <= allowed
    )


class Capacity:
    """Counts this gateway's open associations, in all and by calling title."""

    def __init__(self) -> None:
        self._open: Counter[str] = Counter()
        self._lock = threading.Lock()

    def take(self, settings: Settings, title: str) -> None:
        limit = settings.dicom.max_associations
        own_limit = settings.device(title).max_associations or settings.dicom.max_associations_per_device
        with self._lock:
            if own_limit and self._open[title] >= own_limit:
                remedy = f"{_device_table(title)}\nmax_associations = {own_limit + 1}"
                reason = f"It is at its limit of {own_limit} open associations"
                raise NotAdmitted(Rejection.LOCAL_LIMIT_EXCEEDED, reason, remedy)
            if self._open.total() >= limit:
                reason = f"The gateway is at its limit of {limit} open associations"
                remedy = f"[dicom]\nmax_associations = {2 * limit}"
                raise NotAdmitted(Rejection.LOCAL_LIMIT_EXCEEDED, reason, remedy)
            self._open[title] += 1

    def give_back(self, title: str) -> None:
        with self._lock:
            self._open -= Counter([title])


def _offered(settings: Settings, caller: Caller, port: int) -> list[DicomService] | None:
    titles = settings.dicom.titles_on(port)
    return titles.get(caller.called_title, titles.get(ANY_TITLE))


def _as_stranger(settings: Settings, caller: Caller) -> NotAdmitted | None:
    device = settings.devices.get(caller.ae_title)
    if device is None:
        if _admits_unknown(settings, caller):
            return None
        reason = f"{caller.ae_title} is not a configured device"
    elif device.host and not addresses.is_among(caller.address, [device.host]):
        reason = f"{caller.ae_title} may call only from {device.host}"
    else:
        return None
    remedy = f"{_device_table(caller.ae_title)}\nhost = {_quoted(caller.address)}"
    return NotAdmitted(Rejection.CALLING_TITLE_NOT_RECOGNISED, reason, remedy)


def _admits_unknown(settings: Settings, caller: Caller) -> bool:
    dicom = settings.dicom
    return dicom.is_local_call(caller.address) if dicom.allow_unknown is None else dicom.allow_unknown


def _device_table(title: str) -> str:
    is_bare_key = title.replace("_", "").replace("-", "").isalnum()
    return f"[devices.{title if is_bare_key else _quoted(title)}]"


def _quoted(text: str) -> str:
    """For printable ASCII, a JSON string is a TOML string."""
    return json.dumps(text)
