"""Two angiography systems, as the CARDDAS and Mac-Lab statements describe what they send."""

from typing import Any

from pydicom import Dataset
from pydicom.uid import ImplicitVRLittleEndian, XRayAngiographicImageStorage, XRayRadiationDoseSRStorage

from cardiobus_modality.datasets import dataset, decimal, new_uid, time_of
from cardiobus_modality.devices.imaging import ImagingDevice
from cardiobus_modality.dialect import EMULATOR_UID, Dialect
from cardiobus_modality.exam import Exam
from cardiobus_modality.objects.cine import angiogram
from cardiobus_modality.objects.dose_report import dose_report
from cardiobus_modality.objects.exposure import Exposure, Exposures, coronary_case

DECIGRAY_PER_GRAY = 10
INTEGRIS = "INTEGRIS 1.0"
# Not the first block, as a reader must find a block by its creator.
INTEGRIS_BLOCK = 0x11


class XRay(ImagingDevice):
    modality = "XA"

    def exposures(self, exam: Exam) -> Exposures:
        """The same for one step each time it is asked."""
        return coronary_case(exam.step_uid, exam.started)

    def acquire(self, exam: Exam) -> None:
        exam.protocol = "Coronary"
        for run in self.exposures(exam).runs:
            header = self.header(exam, XRayAngiographicImageStorage)
            exam.objects.append(angiogram(header, run, self.frame_size, exam.seed))

    def report_dose(self, exam: Exam, so_far: Exposures) -> str:
        """An N-SET during the case, with the totals up to now."""
        changes = self.dose_module(so_far)
        changes.PerformedProcedureStepStatus = "IN PROGRESS"
        self.update(exam, changes)
        return _summary(so_far)

    def finish(self, exam: Exam) -> str:
        exposures = self.exposures(exam)
        self.report_dose(exam, Exposures(exposures.events[:2]))
        return f"{super().finish(exam)}, {_summary(exposures)}"

    def completed(self, exam: Exam) -> Dataset:
        changes = super().completed(exam)
        changes.update(self.dose_module(self.exposures(exam)))
        return changes

    def dose_module(self, exposures: Exposures) -> Dataset:
        return dataset(
            TotalTimeOfFluoroscopy=exposures.fluoro_seconds,
            TotalNumberOfExposures=len(exposures.runs),
            ImageAndFluoroscopyAreaDoseProduct=decimal(exposures.dap_gy_cm2 * DECIGRAY_PER_GRAY),
            EntranceDoseInmGy=decimal(exposures.air_kerma_mgy),
        )


class GeXRay(XRay):
    """An Innova: GE's private dose blocks in its step, and a dose report with its images."""

    manufacturer = "GE Healthcare"
    dialect = Dialect(EMULATOR_UID, "CARDIOBUS_XA_GE", max_pdu=28672, timeout=30)
    sends_dose_report = True

    def acquire(self, exam: Exam) -> None:
        super().acquire(exam)
        if self.sends_dose_report:
            header = self.header(exam, XRayRadiationDoseSRStorage, new_uid())
            exam.objects.append(dose_report(header, self.exposures(exam), exam.step_uid))

    def dose_module(self, exposures: Exposures) -> Dataset:
        module = super().dose_module(exposures)
        cine = sum(run.dap_gy_cm2 for run in exposures.runs)
        totals = module.private_block(0x0015, "GEMS_DL_STUDY_01", create=True)
        totals.add_new(0x82, "DS", decimal((exposures.dap_gy_cm2 - cine) * DECIGRAY_PER_GRAY))
        totals.add_new(0x84, "DS", decimal(cine * DECIGRAY_PER_GRAY))
        runs = [_ge_run(number, run) for number, run in enumerate(exposures.runs, 1)]
        module.private_block(0x0027, "GEMS_DLX_DOSE_01", create=True).add_new(0x01, "SQ", runs)
        return module


class PhilipsXRay(XRay):
    """An Integris behind Inturis: implicit VR only, so its private dose arrives without VRs."""

    manufacturer = "Philips Medical Systems"
    dialect = Dialect(
        EMULATOR_UID, "CARDIOBUS_XA_PH", max_pdu=16384, timeout=30, syntaxes=(ImplicitVRLittleEndian,)
    )

    def dose_module(self, exposures: Exposures) -> Dataset:
        module = super().dose_module(exposures)
        cine = sum(run.dap_gy_cm2 for run in exposures.runs)
        _add_integris(module, 0x0041, 0x20, "DS", decimal(exposures.dap_gy_cm2 - cine))
        _add_integris(module, 0x0041, 0x30, "DS", decimal(cine))
        _add_integris(module, 0x0041, 0x40, "DS", decimal(exposures.dap_gy_cm2))
        _add_integris(module, 0x0041, 0x41, "US", sum(run.frames for run in exposures.runs))
        _add_integris(module, 0x0041, 0x50, "SQ", [_philips_run(run) for run in exposures.runs])
        return module


def _summary(exposures: Exposures) -> str:
    return f"{exposures.dap_gy_cm2:.1f} Gy·cm², {exposures.air_kerma_mgy:.0f} mGy"


def _ge_run(number: int, run: Exposure) -> Dataset:
    item = Dataset()
    block = item.private_block(0x0027, "GEMS_DLX_DOSE_01", create=True)
    for offset, vr, value in (
        (0x02, "IS", number),
        (0x03, "TM", time_of(run.started)),
        (0x04, "IS", run.frames),
        (0x05, "DS", run.frames_per_second),
        (0x06, "CS", "FR"),
        (0x07, "DS", run.kvp),
        (0x08, "DS", run.milliamperes),
        (0x09, "DS", decimal(run.milliamperes * run.milliseconds / 1000)),
        (0x10, "DS", run.pulse_ms),
        (0x11, "DS", run.primary_angle),
        (0x12, "DS", run.secondary_angle),
        (0x13, "DS", run.source_to_detector_mm // 10),
        (0x14, "DS", run.field_of_view_mm // 10),
    ):
        block.add_new(offset, vr, value)
    return item


def _philips_run(run: Exposure) -> Dataset:
    item = dataset(
        ScanOptions="EKG",
        KVP=run.kvp,
        DistanceSourceToDetector=run.source_to_detector_mm,
        ExposureTime=run.milliseconds,
        XRayTubeCurrent=run.milliamperes,
        IntensifierSize=run.field_of_view_mm,
        PositionerPrimaryAngle=run.primary_angle,
        PositionerSecondaryAngle=run.secondary_angle,
    )
    _add_integris(item, 0x0009, 0x08, "CS", "FRONTAL")
    _add_integris(item, 0x0009, 0x32, "TM", time_of(run.started))
    _add_integris(item, 0x0019, 0x00, "LO", "Coronary 15 fps")
    _add_integris(item, 0x0019, 0x40, "DS", run.frames_per_second)
    _add_integris(item, 0x0029, 0x08, "US", run.frames)
    return item


def _add_integris(target: Dataset, group: int, offset: int, vr: str, value: Any) -> None:
    target.add_new((group, INTEGRIS_BLOCK), "LO", INTEGRIS)
    target.add_new((group, INTEGRIS_BLOCK << 8 | offset), vr, value)
