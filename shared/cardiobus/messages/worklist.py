"""Worklist queries and rooms."""

from cardiobus.dicom.attributes import Attributes
from cardiobus.messages.base import Model, Request
from cardiobus.messages.parties import Caller, PatientKey


class WorklistMatches(Model):
    """The answers hold exactly the keys asked for, in Unicode; the gateway picks the character set."""

    answers: list[Attributes]
    patients: list[PatientKey] = []
    study_uids: list[str] = []


class FindWorklist(Request[WorklistMatches]):
    service = "worklist"

    caller: Caller
    identifier: Attributes
