"""A cardiac ultrasound that joins its room's procedure and stores two loops."""

from pydicom.uid import UltrasoundMultiFrameImageStorage

from cardiobus_modality.devices.imaging import ImagingDevice
from cardiobus_modality.dialect import EMULATOR_UID, LITTLE_ENDIAN, Dialect
from cardiobus_modality.exam import Exam
from cardiobus_modality.objects.cine import echo_loop

LOOPS = 2


class Ultrasound(ImagingDevice):
    modality = "US"
    manufacturer = "GE Healthcare"
    dialect = Dialect(EMULATOR_UID, "CARDIOBUS_US", max_pdu=32768, timeout=30, syntaxes=LITTLE_ENDIAN)

    def acquire(self, exam: Exam) -> None:
        exam.protocol = "Adult echo"
        for view in range(LOOPS):
            header = self.header(exam, UltrasoundMultiFrameImageStorage)
            exam.objects.append(echo_loop(header, self.frame_size, exam.seed + view))
