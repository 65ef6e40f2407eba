"""How one kind of device opens an association."""

from dataclasses import dataclass

from pydicom.uid import UID, ExplicitVRBigEndian, ExplicitVRLittleEndian, ImplicitVRLittleEndian
from pynetdicom import AE, build_context
from pynetdicom.presentation import PresentationContext

LITTLE_ENDIAN = (ImplicitVRLittleEndian, ExplicitVRLittleEndian)
UNCOMPRESSED = (*LITTLE_ENDIAN, ExplicitVRBigEndian)

# For devices known only through their servers' statements, which give no implementation UID.
EMULATOR_UID = "2.25.218475930162748395018273645091827364510"


@dataclass(frozen=True)
class Dialect:
    implementation_uid: str
    version_name: str
    max_pdu: int
    timeout: float
    syntaxes: tuple[UID, ...] = UNCOMPRESSED
    # Proposed on every association, whatever it is for. Empty: only what the activity needs.
    always_proposed: tuple[UID, ...] = ()
    context_per_syntax: bool = False

    def entity(self, title: str, timeout: float | None) -> AE:
        entity = AE(title)
        entity.implementation_class_uid = UID(self.implementation_uid)
        entity.implementation_version_name = self.version_name
        entity.maximum_pdu_size = self.max_pdu
        entity.connection_timeout = entity.acse_timeout = entity.dimse_timeout = timeout or self.timeout
        return entity

    def contexts(self, needed: list[UID]) -> list[PresentationContext]:
        classes = dict.fromkeys([*self.always_proposed, *needed])
        if self.context_per_syntax:
            return [build_context(sop_class, syntax) for sop_class in classes for syntax in self.syntaxes]
        return [build_context(sop_class, list(self.syntaxes)) for sop_class in classes]
