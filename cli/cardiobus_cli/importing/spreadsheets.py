"""Orders from CSV: one scheduled step a row."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from cardiobus.dicom.attributes import Attributes, build, put, vr_of
from cardiobus.dicom.fitting import code_keywords, fit_name, fit_text
from cardiobus.dicom.scheduling import belongs_to_step, protocol_code
from cardiobus.messages.importing import ImportItem
from cardiobus.messages.orders import OrderAction, OrderChange
from cardiobus.messages.parties import PatientKey
from cardiobus_cli.importing import cells, columns, dates, table
from cardiobus_cli.importing.columns import START_DATE, START_TIME, Column
from cardiobus_cli.importing.dates import AmbiguousDates, Calendar, DateOrder
from cardiobus_cli.importing.findings import Entry, Finding, Problem, Remark
from cardiobus_cli.importing.table import Row

MOST_ROWS = 200_000
_AMOUNT = re.compile(r"\d+([.,]\d+)?")
_ASIDE = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|count|anzahl)(:.*| \d+)?|# .*|```\w*", re.IGNORECASE
)


@dataclass(frozen=True)
class Options:
    now: datetime
    """In department time."""
    encoding: str | None = None
    date_order: DateOrder | None = None
    headings: Mapping[str, str] = field(default_factory=dict)
    ask_date_order: Callable[[str], DateOrder] | None = None


def read(name: str, data: bytes, options: Options) -> Iterator[Finding]:
    """Raises ValueError, before any row is given, for a file that cannot be read as a whole."""
    text, guessed = table.decode(data, options.encoding)
    if text.count("\n") > MOST_ROWS or text.count("\r") > MOST_ROWS:
        raise ValueError(f"it has more than {MOST_ROWS} lines; split it")
    header, *rows = table.rows(text, lambda row: columns.score(row, options.headings))
    known = _columns(header, options.headings)
    rows = [row for row in rows if row.cells != header.cells]
    assert options.now.tzinfo
    calendar = Calendar(
        options.date_order or _date_order(name, rows, known, options), options.now.date(), options.now.tzinfo
    )
    if guessed:
        yield Remark(name, "read as Windows-1252; if names look wrong, import it again with --encoding")
    if unused := [cell[:40] for index, cell in enumerate(header.cells) if cell and index not in known]:
        yield Remark(name, f"columns not used: {', '.join(unused[:20])}; --column gives one a meaning")
    for row in rows:
        if _is_aside(row, known):
            yield Remark(f"{name}, row {row.number}", "skipped as a total or a comment")
            continue
        try:
            yield Entry(f"{name}, row {row.number}", _item(row, header, known, calendar))
        except ValueError as error:
            yield Problem(f"{name}, row {row.number}", str(error))


def _is_aside(row: Row, known: dict[int, Column]) -> bool:
    """Sum is also a family name, but a total has no letters or date beside it."""
    (index, first), *others = ((index, cell) for index, cell in enumerate(row.cells) if cell)
    is_name = index in known and known[index].meaning.lower().endswith("name") and first.isalpha()
    has_words = not all(_AMOUNT.fullmatch(cell) for _, cell in others)
    return bool(_ASIDE.fullmatch(first)) and not (is_name and has_words)


def _columns(header: Row, headings: Mapping[str, str]) -> dict[int, Column]:
    known = {
        index: found for index, cell in enumerate(header.cells) if (found := columns.column(cell, headings))
    }
    seen: dict[str, Column] = {}
    for column in known.values():
        if (other := seen.setdefault(column.meaning, column)) is not column:
            raise ValueError(
                f"the columns {other.heading!r} and {column.heading!r} mean the same; "
                f'leave one out with --column "{column.heading}="'
            )
    return known


def _date_order(name: str, rows: list[Row], known: dict[int, Column], options: Options) -> DateOrder | None:
    dated = [
        index for index, one in known.items() if not one.meaning.islower() and vr_of(one.meaning) == "DA"
    ]
    try:
        return dates.order_of(row.cells[index] for row in rows for index in dated if index < len(row.cells))
    except AmbiguousDates as unclear:
        if options.ask_date_order:
            return options.ask_date_order(f"{name}: {unclear}")
        raise ValueError(f"{unclear}; give the date order with --date-order dmy, mdy or ymd") from None


def _item(row: Row, header: Row, known: dict[int, Column], calendar: Calendar) -> ImportItem:
    if any(row.cells[len(header.cells) :]):
        raise ValueError("it has more cells than the header; a value with the separator in it needs quotes")
    filled = {
        column.meaning: (cell, column)
        for index, cell in enumerate(row.cells)
        if (column := known.get(index)) and not cells.is_empty(cell, column)
    }
    if "PatientID" not in filled:
        raise ValueError("the patient ID is empty")
    if len(filled) == 1:
        raise ValueError("it has nothing but an ID, so it may be a footer; add a name, a procedure or a date")
    values = _start(filled.pop(START_DATE, None), filled.pop(START_TIME, None), calendar)
    for meaning, (cell, column) in filled.items():
        try:
            values[meaning] = cells.value(cell, column, calendar)
        except ValueError as error:
            raise ValueError(f"column {column.heading!r}: {error}") from None
    attributes = _attributes(values)
    change = OrderChange(
        action=OrderAction.NEW,
        patient=PatientKey.of(attributes),
        attributes=attributes,
        room=values.get("room", ""),
        verify_patient=True,
    )
    return ImportItem(change=change, use_rules="code" in values)


def _start(
    day: tuple[str, Column] | None, time: tuple[str, Column] | None, calendar: Calendar
) -> dict[str, Any]:
    """Either cell may hold both, and a time alone is today's."""
    given = day or time
    if given is None:
        return {}
    try:
        if day is None and len(given[0]) <= len("12:00:00 p.m."):
            found = calendar.moment(calendar.today.isoformat(), given[0])
        else:
            found = calendar.moment(given[0], time[0] if day and time else "")
    except ValueError as error:
        raise ValueError(f"the start: {error}") from None
    return {START_DATE: f"{found[0]:%Y%m%d}", START_TIME: f"{found[1]:%H%M%S}" if found[1] else "000000"}


def _attributes(values: dict[str, Any]) -> Attributes:
    plain = {keyword: value for keyword, value in values.items() if not keyword.islower()}
    order = build(**{keyword: value for keyword, value in plain.items() if not belongs_to_step(keyword)})
    step = build(**{keyword: value for keyword, value in plain.items() if belongs_to_step(keyword)})
    if "family_name" in values or ("given_name" in values and "^" not in values.get("PatientName", "")):
        # Beside a column of first names, "Name" is the family name.
        family = values.get("family_name", values.get("PatientName", ""))
        put(
            order,
            "PatientName",
            fit_name(family, values.get("given_name", ""), values.get("middle_name", "")),
        )
    if "code" in values:
        described = values.get("RequestedProcedureDescription", "")
        item = build(**code_keywords(values["code"], values.get("code_scheme", ""), described))
        put(order, "RequestedProcedureCodeSequence", [item])
    if "protocol" in values:
        put(step, "ScheduledProtocolCodeSequence", [protocol_code(values["protocol"])])
    if "room" in values:
        step = build(ScheduledProcedureStepLocation=fit_text(values["room"], "SH")) | step
    return order | build(ScheduledProcedureStepSequence=[step])
