"""A stored object that is about to be shown to a person."""

from dataclasses import dataclass
from typing import Self

from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.header import read_attributes, tag_numbers
from cardiobus.dicom.part10 import open_object
from cardiobus.errors import Refused
from cardiobus.messages.archive import Instance
from cardiobus_console.dicomweb import objects
from cardiobus_console.visit import Visit


@dataclass(frozen=True)
class StoredObject:
    visit: Visit
    instance: Instance

    @classmethod
    def fetch(cls, visit: Visit, sop_instance_uid: str) -> Self:
        """The object, recalled from long-term storage if it was purged."""
        return cls(visit, objects.one_object(visit, sop_instance_uid))

    def read(self, *keywords: str) -> Attributes:
        """The named attributes, with the correction applied."""
        with objects.readable():
            try:
                with open_object(objects.outgoing_of(self.visit, self.instance).path) as opened:
                    return read_attributes(opened, tag_numbers(keywords)) | self.instance.overlay
            except MalformedObject as error:
                raise Refused(f"The object cannot be shown: {error}") from error

    def check(self) -> None:
        """A flipped bit in a waveform would be drawn as if the heart had made it."""
        objects.check_whole(self.visit, self.instance)
