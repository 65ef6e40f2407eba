"""The syntax of a C-GET caller's storage contexts. It is fixed before we know what will be asked for."""

import contextlib
from collections.abc import Sequence

from cardiobus.dicom.outgoing import UNCOMPRESSED
from cardiobus.errors import Refused, Unavailable
from cardiobus.messages.archive import WhichSyntaxesAreHeld
from cardiobus.service import Service
from cardiobus.settings.devices import Device
from cardiobus_dicom_gateway.classes import is_storage
from cardiobus_dicom_gateway.wire.negotiation import Proposal


def better_uncompressed(
    service: Service, device: Device, proposals: Sequence[Proposal]
) -> dict[Proposal, str]:
    """The contexts that get an uncompressed syntax in place of their compressed first choice.

    A compressed context carries only what is stored in that very syntax. So where the caller has no other
    context for the class, it gets that syntax only if the archive holds such objects.
    """
    offers = [
        each
        for each in proposals
        if each.as_provider and each.transfer_syntaxes and is_storage(each.abstract_syntax)
    ]
    served = {each.abstract_syntax for each in offers if each.transfer_syntaxes[0] in UNCOMPRESSED}
    choices = {
        each: syntax
        for each in offers
        if each.abstract_syntax not in served and (syntax := _uncompressed(each))
    }
    held: list[tuple[str, str]] = []
    if choices and not device.get_uncompressed:
        with contextlib.suppress(Refused, Unavailable):
            held = service.bus.request(WhichSyntaxesAreHeld(pairs=[*map(_first_choice, choices)])).pairs
    return {each: syntax for each, syntax in choices.items() if _first_choice(each) not in held}


def _uncompressed(proposal: Proposal) -> str | None:
    return next((syntax for syntax in UNCOMPRESSED if syntax in proposal.transfer_syntaxes), None)


def _first_choice(proposal: Proposal) -> tuple[str, str]:
    return proposal.abstract_syntax, proposal.transfer_syntaxes[0]
