"""Radiation dose, from performed steps and dose reports."""

from cardiobus.messages.archive import InstanceStored
from cardiobus.messages.dose import ListDoses, ReadDoseReport, ShowPatientDose, ShowStudyDose
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.steps import StepChanged
from cardiobus.service import Service
from cardiobus_dose import intake, queries, studies, tables


def build(service: Service) -> None:
    service.keeps(tables.metadata)
    service.follows(StepChanged, intake.follow_step)
    service.follows(InstanceStored, intake.follow_instance)
    service.follows(StudyCorrected, intake.follow_correction)
    service.obeys(ReadDoseReport, intake.read_dose_report)
    service.answers(ShowStudyDose, queries.show_study, read_only=True)
    service.answers(ShowPatientDose, queries.show_patient, read_only=True)
    service.answers(ListDoses, queries.list_doses, read_only=True)
    service.every(3, studies.refresh)
