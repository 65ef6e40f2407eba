"""A stored object that is about to be shown to a person."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

from cardiobus.dicom.attributes import Attributes
from cardiobus.dicom.elements import MalformedObject
from cardiobus.dicom.header import read_attributes, tag_numbers
from cardiobus.dicom.part10 import open_object
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.archive import Instance, LocateReferenced
from cardiobus.messages.longterm import RecallInstances
from cardiobus_console.visit import Visit


@dataclass(frozen=True)
class StoredObject:
    instance: Instance
    path: Path

    @classmethod
    def fetch(cls, visit: Visit, sop_instance_uid: str) -> "StoredObject":
        """The object, recalled from long-term storage if it was purged."""
        found = visit.ask(LocateReferenced(sop_instance_uids=[sop_instance_uid])).items
        if not found:
            raise Refused("The archive has no object with this UID", Cause.NOT_FOUND)
        if not found[0].online:
            found = visit.ask(RecallInstances(sop_instance_uids=[sop_instance_uid])).items
        if not found:
            raise Unavailable("The object is in long-term storage, and could not be recalled just now")
        return cls(found[0], visit.settings.data_dir / found[0].file.path)

    def read(self, *keywords: str) -> Attributes:
        """The named attributes, with the correction applied."""
        try:
            with open_object(self.path) as opened:
                return read_attributes(opened, tag_numbers(keywords)) | self.instance.overlay
        except MalformedObject as error:
            raise Refused(f"The object cannot be shown: {error}") from error
        except OSError as error:
            raise Unavailable(f"The object's file cannot be read: {error.strerror}") from error

    def check(self) -> None:
        """A flipped bit in a waveform would be drawn as if the heart had made it."""
        with self.path.open("rb") as file:
            if hashlib.file_digest(file, "sha256").hexdigest() != self.instance.file.sha256:
                raise Refused("The object's file is damaged; run `cardiobus archive verify`", Cause.INTERNAL)
