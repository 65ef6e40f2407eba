"""Accepting, rejecting and requesting associations (PS3.8 7.1, PS3.7 Annex D)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum
from typing import Any

from pydicom.uid import UID
from pynetdicom.pdu_primitives import (
    A_ASSOCIATE,
    ImplementationClassUIDNotification,
    ImplementationVersionNameNotification,
    MaximumLengthNotification,
    SCP_SCU_RoleSelectionNegotiation,
)
from pynetdicom.presentation import PresentationContext

from cardiobus.dicom.implementation import IMPLEMENTATION_CLASS_UID, IMPLEMENTATION_VERSION
from cardiobus_dicom_gateway.wire.association import Association, Context
from cardiobus_dicom_gateway.wire.errors import Rejected, TimedOut
from cardiobus_dicom_gateway.wire.upper_layer import UpperLayer

APPLICATION_CONTEXT = "1.2.840.10008.3.1.1.1"
MOST_CONTEXTS = 128
IMPLICIT_LITTLE_ENDIAN = "1.2.840.10008.1.2"
ACCEPTED = 0


class Rejection(Enum):
    """Result, source and reason of an A-ASSOCIATE-RJ (PS3.8 9.3.4)."""

    APPLICATION_CONTEXT_NOT_SUPPORTED = (1, 1, 2)
    CALLING_TITLE_NOT_RECOGNISED = (1, 1, 3)
    CALLED_TITLE_NOT_RECOGNISED = (1, 1, 7)
    LOCAL_LIMIT_EXCEEDED = (2, 3, 2)


class Declined(IntEnum):
    """Why a presentation context is not accepted (PS3.8 9.3.3.2)."""

    BY_USER = 1
    ABSTRACT_SYNTAX = 3
    TRANSFER_SYNTAXES = 4


@dataclass(frozen=True, slots=True)
class Proposal:
    abstract_syntax: str
    transfer_syntaxes: Sequence[str]
    # The roles that the proposer wants for itself.
    as_user: bool = True
    as_provider: bool = False


def proposals_of(request: A_ASSOCIATE) -> list[Proposal]:
    roles = _roles(request)
    return [
        Proposal(
            abstract_syntax := str(proposed.abstract_syntax or ""),
            tuple(map(str, proposed.transfer_syntax)),
            *roles.get(abstract_syntax, (True, False)),
        )
        for proposed in request.presentation_context_definition_list
    ]


def accept(
    layer: UpperLayer, request: A_ASSOCIATE, choose: Callable[[Proposal], str | Declined]
) -> Association:
    """Answer `request`; `choose` gives each proposal its transfer syntax or declines it."""
    roles = _roles(request)
    results, contexts = [], []
    for proposed in request.presentation_context_definition_list:
        abstract_syntax = str(proposed.abstract_syntax or "")
        as_user, as_provider = roles.get(abstract_syntax, (True, False))
        syntaxes = tuple(map(str, proposed.transfer_syntax))
        choice = choose(Proposal(abstract_syntax, syntaxes, as_user, as_provider))
        result = PresentationContext()
        result.context_id = proposed.context_id
        if isinstance(choice, Declined):
            result.result, result.transfer_syntax = int(choice), [UID(IMPLICIT_LITTLE_ENDIAN)]
        else:
            result.result, result.transfer_syntax = ACCEPTED, [UID(choice)]
            contexts.append(Context(proposed.context_id or 0, abstract_syntax, choice, as_provider))
        results.append(result)
    accepted = {context.abstract_syntax for context in contexts}
    answer = _negotiation(request.calling_ae_title, request.called_ae_title)
    answer.result, answer.result_source = ACCEPTED, 1
    answer.presentation_context_definition_results_list = results
    answer.user_information = _user_information(
        layer.max_pdu, [(uid, *wanted) for uid, wanted in roles.items() if uid in accepted]
    )
    layer.submit(answer)
    return Association(layer, contexts, request.maximum_length_received or 0)


def reject(layer: UpperLayer, rejection: Rejection) -> None:
    answer = A_ASSOCIATE()
    answer.result, answer.result_source, answer.diagnostic = rejection.value
    layer.submit(answer)


def request(
    layer: UpperLayer, calling: str, called: str, proposals: Sequence[Proposal], seconds: float
) -> Association:
    """Ask the peer for an association. It may turn out to have no accepted context."""
    by_id = dict(zip(range(1, 2 * MOST_CONTEXTS, 2), proposals, strict=False))
    roles = {(each.abstract_syntax, each.as_user, True) for each in by_id.values() if each.as_provider}
    asked = _negotiation(calling, called)
    asked.presentation_context_definition_list = [_proposed(*item) for item in by_id.items()]
    asked.user_information = _user_information(layer.max_pdu, sorted(roles))
    layer.submit(asked)
    if not layer.stream.wait(seconds):
        raise TimedOut(f"no answer to the association request within {seconds:g} s")
    layer.stream.begin_message(seconds)
    answer = layer.receive_negotiation()
    if answer.result != ACCEPTED:
        raise Rejected(f"association rejected: {answer.reason_str}")
    # A peer that ignores role selection still takes the report in practice, so roles are not checked.
    contexts = [
        Context(result.context_id, proposal.abstract_syntax, str(result.transfer_syntax[0]), proposal.as_user)
        for result in answer.presentation_context_definition_results_list
        if result.result == ACCEPTED and result.context_id and result.transfer_syntax
        if (proposal := by_id.get(result.context_id))
        and result.transfer_syntax[0] in proposal.transfer_syntaxes
    ]
    return Association(layer, contexts, answer.maximum_length_received or 0)


def _negotiation(calling: str, called: str) -> A_ASSOCIATE:
    primitive = A_ASSOCIATE()
    primitive.application_context_name = UID(APPLICATION_CONTEXT)
    primitive.calling_ae_title, primitive.called_ae_title = calling, called
    return primitive


def _proposed(context_id: int, proposal: Proposal) -> PresentationContext:
    context = PresentationContext()
    context.context_id = context_id
    context.abstract_syntax = UID(proposal.abstract_syntax)
    context.transfer_syntax = [UID(syntax) for syntax in proposal.transfer_syntaxes]
    return context


def _roles(primitive: A_ASSOCIATE) -> dict[str, tuple[bool, bool]]:
    """Proposed roles by SOP class. An item that asks for neither role is read as no item."""
    return {
        str(item.sop_class_uid): (bool(item.scu_role), bool(item.scp_role))
        for item in primitive.user_information
        if isinstance(item, SCP_SCU_RoleSelectionNegotiation) and (item.scu_role or item.scp_role)
    }


def _user_information(max_pdu: int, roles: Iterable[tuple[str, bool, bool]]) -> list[Any]:
    length = MaximumLengthNotification()
    length.maximum_length_received = max_pdu
    implementation = ImplementationClassUIDNotification()
    implementation.implementation_class_uid = UID(IMPLEMENTATION_CLASS_UID)
    version = ImplementationVersionNameNotification()
    version.implementation_version_name = IMPLEMENTATION_VERSION
    # Older peers expect the sub-items in the order of their type codes, which puts roles before the name.
    return [length, implementation, *(_role(*role) for role in roles), version]


def _role(sop_class: str, as_user: bool, as_provider: bool) -> SCP_SCU_RoleSelectionNegotiation:
    item = SCP_SCU_RoleSelectionNegotiation()
    item.sop_class_uid = UID(sop_class)
    item.scu_role, item.scp_role = as_user, as_provider
    return item
