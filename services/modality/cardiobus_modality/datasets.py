"""Short ways to write datasets."""

from datetime import datetime
from typing import Any

from pydicom import Dataset
from pydicom.uid import UID, generate_uid


def dataset(*blank: str, **values: Any) -> Dataset:
    """`dataset("PatientName", PatientID="7")` has an empty name and that ID."""
    made = Dataset()
    for keyword, value in (dict.fromkeys(blank) | values).items():
        setattr(made, keyword, value)
    return made


def code(value: str, scheme: str, meaning: str, version: str = "") -> Dataset:
    item = dataset(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)
    if version:
        item.CodingSchemeVersion = version
    return item


def reference(instance: Dataset) -> Dataset:
    return dataset(
        ReferencedSOPClassUID=instance.SOPClassUID, ReferencedSOPInstanceUID=instance.SOPInstanceUID
    )


def text(source: Dataset, keyword: str) -> str:
    return str(source.get(keyword) or "")


def first_item(source: Dataset, keyword: str) -> Dataset:
    return next(iter(source.get(keyword) or []), Dataset())


def new_uid() -> UID:
    """From a UUID, so that nothing is ever made under a maker's own root."""
    return generate_uid(prefix=None)


def decimal(number: float) -> str:
    return f"{number:.8g}"


def date_of(moment: datetime) -> str:
    return moment.strftime("%Y%m%d")


def time_of(moment: datetime) -> str:
    return moment.strftime("%H%M%S")
