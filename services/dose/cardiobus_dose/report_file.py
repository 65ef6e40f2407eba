"""Reading a stored dose report one content item at a time.

The longest procedures have the highest doses, and reports of tens of megabytes.
"""

from collections.abc import Iterator
from pathlib import Path

from pydicom import uid

from cardiobus.dicom import attributes as attr
from cardiobus.dicom import codec
from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.elements import LimitExceeded, MalformedObject, Span
from cardiobus.dicom.header import find_element, read_attributes, tag_numbers
from cardiobus.dicom.part10 import OpenObject, open_object
from cardiobus_dose.readers.report import HEADER, read_report
from cardiobus_dose.reading import Reading, Source

_CONTENT_SEQUENCE = int(attr.tag_of("ContentSequence"), 16)
_MOST_ITEMS = 10_000
_LARGEST_ITEM = 4 << 20
_LARGEST_CONTENT = 128 << 20


def read_report_file(path: Path) -> Reading:
    try:
        with open_object(path) as stored:
            header = read_attributes(stored, tag_numbers(HEADER))
            return read_report(header, _content_items(stored, attr.text(header, "SpecificCharacterSet")))
    except (MalformedObject, ValueError):
        return Reading(source=Source.REPORT, flags=["a dose report is damaged or too large, and is left out"])


def _content_items(stored: OpenObject, charset: str) -> Iterator[Attributes]:
    content = find_element(stored, (_CONTENT_SEQUENCE,))
    if content is None:
        return
    for count, item in enumerate(stored.walker.children(content), 1):
        end = stored.walker.end_of(item)
        if count > _MOST_ITEMS or end - item.start > _LARGEST_ITEM or end - content.start > _LARGEST_CONTENT:
            raise LimitExceeded("The dose report is too large")
        # An item of undefined length ends in a delimiter of 8 bytes.
        data = stored.walker.read(item.value_start, end - 8 if item.length is None else end)
        yield codec.decode(data, _syntax(item), charset)


def _syntax(item: Span) -> str:
    if item.encoding.implicit:
        return uid.ImplicitVRLittleEndian
    return uid.ExplicitVRLittleEndian if item.encoding.little else uid.ExplicitVRBigEndian
