"""One request from a device, with everything that its handler needs."""

from dataclasses import dataclass, field
from typing import Any

from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes
from cardiobus.errors import Refused
from cardiobus.messages.base import Reply, Request
from cardiobus.messages.parties import Caller
from cardiobus.service import Service
from cardiobus.settings.devices import Device
from cardiobus_dicom_gateway.operations import Operation
from cardiobus_dicom_gateway.statuses import Status
from cardiobus_dicom_gateway.wire.association import Association, Incoming

# A dataset crosses the broker, which takes 16 MiB, and grows on becoming JSON.
LARGEST_DATASET = 4 * 1024 * 1024
LARGEST_IDENTIFIER = 1024 * 1024


@dataclass(slots=True)
class Answer:
    """The final response to a request."""

    status: int = Status.SUCCESS
    comment: str = ""
    dataset: Attributes | None = None


@dataclass(slots=True)
class Exchange:
    service: Service
    association: Association
    caller: Caller
    message: Incoming
    operation: Operation
    # Command elements for the final response, whether it turns out a success or a failure.
    response_elements: dict[str, Any] = field(default_factory=dict)

    @property
    def device(self) -> Device:
        return self.service.settings.device(self.caller.ae_title)

    @property
    def transfer_syntax(self) -> str:
        return self.message.context.transfer_syntax

    def ask(self, request: Request[Reply]) -> Reply:
        return self.service.bus.request(request)

    def dataset(self, unreadable: Status, limit: int = LARGEST_DATASET) -> Attributes:
        """The request's dataset, which is empty if it has none."""
        encoded = self.message.read(limit)
        try:
            return codec.decode(encoded, self.transfer_syntax, self.device.charset or "") if encoded else {}
        except ValueError as error:
            raise Refused(f"Unreadable dataset: {error}", status=unreadable) from None

    def identifier(self) -> Attributes:
        if not self.message.command.has_dataset:
            raise Refused("The request has no identifier", status=Status.DOES_NOT_MATCH_SOP_CLASS)
        identifier = self.dataset(Status.UNABLE_TO_PROCESS, LARGEST_IDENTIFIER)
        self.operation.details |= {"identifier": identifier, "matches": 0}
        return identifier
