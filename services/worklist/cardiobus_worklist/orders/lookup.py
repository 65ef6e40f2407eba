"""Which stored orders a change is about."""

from typing import Any

import sqlalchemy as sa

from cardiobus.database import Transaction
from cardiobus.dicom.attributes import Attributes, first_item, text
from cardiobus.dicom.matching import text_key
from cardiobus.messages.orders import OrderAction, OrderChange
from cardiobus_worklist.orders import records
from cardiobus_worklist.orders.records import Order
from cardiobus_worklist.tables import orders

_PLACER = "PlacerOrderNumberImagingServiceRequest"
_FILLER = "FillerOrderNumberImagingServiceRequest"
_CODE = "RequestedProcedureCodeSequence"
_NUMBERS = {_PLACER: orders.c.placer, _FILLER: orders.c.filler, "AccessionNumber": orders.c.accession}
_ISSUERS = {
    _PLACER: "OrderPlacerIdentifierSequence",
    _FILLER: "OrderFillerIdentifierSequence",
    "AccessionNumber": "IssuerOfAccessionNumberSequence",
}
_BY_NUMBER = {
    keyword: sa.select(orders).where(column == sa.bindparam("number")).order_by(orders.c.id)
    for keyword, column in {**_NUMBERS, "source": orders.c.source_key}.items()
}
# Several requested procedures may share an order's numbers. These tell them apart, the surest first.
_DISTINCTIONS = ("StudyInstanceUID", "RequestedProcedureID", *_NUMBERS, _CODE)


def meant(work: Transaction, change: OrderChange) -> list[Order]:
    """By Study UID, else by the first of the placer, filler and accession numbers that finds any."""
    given = change.attributes
    if (uid := text(given, "StudyInstanceUID")) and (order := records.find(work, uid)):
        return [order]
    numbers = {keyword: text(given, keyword) for keyword in _NUMBERS} | {"source": change.source_key}
    for keyword, number in numbers.items():
        rows = work.all(_BY_NUMBER[keyword], {"number": text_key(number)}) if number else []
        rows = [row for row in rows if not _is_another(change, row, found_by=keyword)]
        if rows:
            return [records.complete(work, row) for row in _closest(given, rows)]
    return []


def describe(attributes: Attributes) -> str:
    names = {"StudyInstanceUID": "Study UID", _PLACER: "placer number", _FILLER: "filler number"}
    names["AccessionNumber"] = "accession number"
    given = [
        f"{name} {value[:80]!r}" for keyword, name in names.items() if (value := text(attributes, keyword))
    ]
    return " or ".join(given)


def _is_another(change: OrderChange, row: sa.Row[Any], found_by: str) -> bool:
    """A new order is a repeat only if nothing tells it apart; a change may alter its lesser numbers."""
    given = change.attributes
    if found_by in _ISSUERS and _differ(given, row, _ISSUERS[found_by]):
        return True
    if change.action is OrderAction.NEW:
        return any(_differ(given, row, keyword) for keyword in _DISTINCTIONS)
    return any(
        _differ(given, row, keyword) for keyword in ("StudyInstanceUID", "RequestedProcedureID", _PLACER)
    )


def _closest(given: Attributes, rows: list[sa.Row[Any]]) -> list[sa.Row[Any]]:
    for keyword in _DISTINCTIONS:
        if wanted := _value(given, keyword):
            rows = [row for row in rows if _value(row.attributes, keyword) == wanted] or rows
    return rows


def _differ(given: Attributes, row: sa.Row[Any], keyword: str) -> bool:
    values = {_value(given, keyword), _value(row.attributes, keyword)}
    return keyword not in row.made and len(values - {""}) > 1


def _value(attributes: Attributes, keyword: str) -> str:
    if keyword.endswith("Sequence"):
        item = first_item(attributes, keyword)
        return text(item, "CodeValue") or text(item, "LocalNamespaceEntityID")
    return text(attributes, keyword)
