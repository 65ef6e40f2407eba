"""An X-Ray Radiation Dose SR (PS3.16 TID 10001) for a single plane."""

from typing import Any

from pydicom import Dataset
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code

from cardiobus_modality.datasets import code, dataset, decimal, new_uid
from cardiobus_modality.objects.exposure import Exposure, Exposures

DCM, SCT = codes.DCM, codes.SCT
SQUARE_METRES_PER_CM2 = 1e-4
GRAY_PER_MGY = 1e-3


def dose_report(header: Dataset, exposures: Exposures, step_uid: str) -> Dataset:
    scope = _coded(DCM.ScopeOfAccumulation, DCM.PerformedProcedureStep, "HAS OBS CONTEXT")
    scope.ContentSequence = [
        _item("UIDREF", DCM.PerformedProcedureStepSOPInstanceUID, "HAS PROPERTIES", UID=step_uid)
    ]
    procedure = _coded(DCM.ProcedureReported, DCM.ProjectionXRay, "HAS CONCEPT MOD")
    procedure.ContentSequence = [_coded(SCT.HasIntent, SCT.DiagnosticIntent, "HAS CONCEPT MOD")]
    content = [
        procedure,
        _coded(DCM.ObserverType, DCM.Device, "HAS OBS CONTEXT"),
        _item("UIDREF", DCM.DeviceObserverUID, "HAS OBS CONTEXT", UID=new_uid()),
        scope,
        _accumulated(exposures),
        *map(_event, exposures.events),
        _coded(DCM.SourceOfDoseInformation, DCM.AutomatedDataCollection),
    ]
    header.update(
        dataset(
            "PerformedProcedureCodeSequence",
            Modality="SR",
            SeriesNumber=900,
            ManufacturerModelName="Emulator",
            DeviceSerialNumber="0",
            CompletionFlag="COMPLETE",
            VerificationFlag="UNVERIFIED",
            ValueType="CONTAINER",
            ContinuityOfContent="SEPARATE",
            ConceptNameCodeSequence=_codes(DCM.XRayRadiationDoseReport),
            ContentTemplateSequence=[dataset(MappingResource="DCMR", TemplateIdentifier="10001")],
            ContentSequence=content,
        )
    )
    return header


def _accumulated(exposures: Exposures) -> Dataset:
    runs = Exposures(tuple(exposures.runs))
    fluoroscopy = Exposures(tuple(event for event in exposures.events if event.is_fluoroscopy))
    return _container(
        DCM.AccumulatedXRayDoseData,
        _coded(DCM.AcquisitionPlane, DCM.SinglePlane, "HAS CONCEPT MOD"),
        *_dose(DCM.DoseAreaProductTotal, DCM.DoseRPTotal, exposures),
        *_dose(DCM.FluoroDoseAreaProductTotal, DCM.FluoroDoseRPTotal, fluoroscopy),
        _number(DCM.TotalFluoroTime, exposures.fluoro_seconds, "s"),
        *_dose(DCM.AcquisitionDoseAreaProductTotal, DCM.AcquisitionDoseRPTotal, runs),
        _number(DCM.TotalAcquisitionTime, sum(run.seconds for run in runs.events), "s"),
        _coded(DCM.ReferencePointDefinition, DCM._15cmFromIsocenterTowardSource),
    )


def _event(event: Exposure) -> Dataset:
    pulsed = [
        _coded(DCM.FluoroMode, DCM.Pulsed),
        _number(DCM.PulseRate, event.frames_per_second, "{pulse}/s"),
    ]
    return _container(
        DCM.IrradiationEventXRayData,
        _coded(DCM.AcquisitionPlane, DCM.SinglePlane, "HAS CONCEPT MOD"),
        _item("UIDREF", DCM.IrradiationEventUID, UID=event.uid),
        _item("DATETIME", DCM.DatetimeStarted, DateTime=event.started.strftime("%Y%m%d%H%M%S")),
        _coded(
            DCM.IrradiationEventType, SCT.Fluoroscopy if event.is_fluoroscopy else DCM.StationaryAcquisition
        ),
        _coded(DCM.TargetRegion, SCT.Heart),
        *_dose(DCM.DoseAreaProduct, DCM.DoseRP, event),
        _coded(DCM.ReferencePointDefinition, DCM._15cmFromIsocenterTowardSource),
        *(pulsed if event.is_fluoroscopy else []),
        _number(DCM.NumberOfPulses, event.frames, "1", "no units"),
        _number(DCM.IrradiationDuration, event.seconds, "s"),
        _number(DCM.KVP, event.kvp, "kV"),
        _number(DCM.XRayTubeCurrent, event.milliamperes, "mA"),
        _number(DCM.ExposureTime, event.milliseconds, "ms"),
        _number(DCM.PositionerPrimaryAngle, event.primary_angle, "deg"),
        _number(DCM.PositionerSecondaryAngle, event.secondary_angle, "deg"),
        _number(DCM.DistanceSourceToDetector, event.source_to_detector_mm, "mm"),
    )


def _dose(product: Code, kerma: Code, source: Exposure | Exposures) -> list[Dataset]:
    return [
        _number(product, source.dap_gy_cm2 * SQUARE_METRES_PER_CM2, "Gy.m2"),
        _number(kerma, source.air_kerma_mgy * GRAY_PER_MGY, "Gy"),
    ]


def _codes(concept: Code) -> list[Dataset]:
    return [code(concept.value, concept.scheme_designator, concept.meaning)]


def _item(value_type: str, name: Code, relationship: str = "CONTAINS", **value: Any) -> Dataset:
    return dataset(
        RelationshipType=relationship, ValueType=value_type, ConceptNameCodeSequence=_codes(name), **value
    )


def _container(name: Code, *content: Dataset) -> Dataset:
    return _item("CONTAINER", name, ContinuityOfContent="SEPARATE", ContentSequence=list(content))


def _coded(name: Code, value: Code, relationship: str = "CONTAINS") -> Dataset:
    return _item("CODE", name, relationship, ConceptCodeSequence=_codes(value))


def _number(name: Code, value: float, unit: str, meaning: str = "") -> Dataset:
    measured = dataset(
        NumericValue=decimal(value), MeasurementUnitsCodeSequence=[code(unit, "UCUM", meaning or unit)]
    )
    return _item("NUM", name, MeasuredValueSequence=[measured])
