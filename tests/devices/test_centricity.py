"""cardiobus in place of Centricity DMS. docs/devices.md names these tests."""

import dataclasses
from datetime import datetime

import pydicom
import pytest
from pydicom import uid
from pydicom.data import get_testdata_file
from pynetdicom import AE

from cardiobus_modality import hospital
from cardiobus_modality.checklist import Failed
from cardiobus_modality.datasets import dataset, new_uid
from cardiobus_modality.exam import typed_in
from cardiobus_modality.link import VERIFICATION
from tests.devices.department import (
    CONFIG,
    HOST,
    emulator,
    needing_attention,
    open_exam,
    place,
    retrieved,
    send,
    step,
    unique,
)
from tests.support.waiting import eventually

__all__ = ["CONFIG"]

STORAGE_CLASSES = [f"1.2.840.10008.5.1.4.1.1.{end}" for end in ("3.1", "6", "6.1", "7", "20", "12.1", "12.2")]
SYNTAXES = [
    uid.ImplicitVRLittleEndian,
    uid.ExplicitVRLittleEndian,
    uid.ExplicitVRBigEndian,
    uid.RLELossless,
    uid.JPEGBaseline8Bit,
    uid.JPEGLosslessSV1,
]


def test_its_seven_classes_are_accepted_in_the_first_of_its_six_syntaxes(system):
    entity = AE("ECHO1")
    for sop_class in STORAGE_CLASSES:
        for first in range(len(SYNTAXES)):
            entity.add_requested_context(sop_class, SYNTAXES[first:] + SYNTAXES[:first])
    association = entity.associate(HOST, system.dicom_port, ae_title="CARDIOBUS")
    accepted = [(each.abstract_syntax, each.transfer_syntax[0]) for each in association.accepted_contexts]
    association.release()
    assert accepted == [(sop_class, syntax) for sop_class in STORAGE_CLASSES for syntax in SYNTAXES]


def test_nothing_is_discarded_cut_or_coerced(system):
    image = pydicom.dcmread(get_testdata_file("examples_ybr_color.dcm"))
    image.update(dataset(StudyInstanceUID=new_uid(), SeriesInstanceUID=new_uid(), SOPInstanceUID=new_uid()))
    image.PatientID, image.PatientName = unique() * 6, f"{'Longname' * 4}^Mixed^Case"
    image.private_block(0x0041, "A MAKER", create=True).add_new(0x01, "UN", b"\x01\x02")
    echo = emulator(system, "ECHO1")
    echo.dialect = dataclasses.replace(echo.dialect, syntaxes=(image.file_meta.TransferSyntaxUID,))
    echo.store([image])
    assert retrieved(system, image) == image
    assert image.StudyInstanceUID in str(system.get("/api/studies", patient_id=image.PatientID))


def test_an_object_joins_its_order_by_study_uid_and_never_by_a_guess(system):
    order, cart = place(system), emulator(system, "CART")
    lookalike = cart.open_exam(typed_in(order.patient.id, order.patient.name))
    cart.store([cart.acquire(lookalike)])
    eventually(lambda: lookalike.study_uid in needing_attention(system))
    assert system.get(f"/api/orders/{order.study_uid}")["objects"] == 0
    cart.store([cart.acquire(open_exam(cart, order))])
    eventually(lambda: system.get(f"/api/orders/{order.study_uid}")["objects"] == 1)


def test_each_called_title_has_its_own_services(system):
    order, cart = place(system), emulator(system, "CART", called="DMS_MWL")
    cart.echo()
    ecg = cart.acquire(open_exam(cart, order))
    with pytest.raises(Failed, match="does not accept General ECG"):
        cart.store([ecg])
    with pytest.raises(Failed, match=r"(?i)called AE title.*permanent"):
        emulator(system, "CART", called="NOBODY").echo()


def test_too_many_associations_are_rejected_for_now(system):
    cart = emulator(system, "ONE_AT_A_TIME")
    with cart.link(cart.station.worklist, VERIFICATION), pytest.raises(Failed, match="transient"):
        cart.echo()


def test_its_matching_keys_and_hl7_fields_are_served(system):
    name = f"Ab{unique()}"
    order = place(system, name=f"{name}^Zoë", start=datetime(2031, 5, 6, 9, 30))
    pid = {3: order.patient.id, 11: "1 Example Road^^Sampletown^^12345^DE", 13: "555-0100"}
    send(system, hospital.message("ADT^A08", hospital.segment("PID", pid)))
    cart = emulator(system, "CART")

    def find(times):
        scheduled = dataset(
            Modality="ECG", ScheduledProcedureStepStartDate="20310506", ScheduledProcedureStepStartTime=times
        )
        keys = ("PatientAddress", "PatientTelephoneNumbers", "PlacerOrderNumberImagingServiceRequest")
        query = dataset(*keys, "Occupation", PatientName=f"{name.upper()}^*")
        query.ScheduledProcedureStepSequence = [scheduled]
        return cart.find(query).items

    assert find("1000-1100") == []
    (item,) = find("0900-1000")
    assert item.PlacerOrderNumberImagingServiceRequest == f"PL-{order.accession}"
    assert ("Sampletown" in item.PatientAddress, item.PatientTelephoneNumbers) == (True, "555-0100")
    assert item.Occupation == ""


def test_a_query_without_a_step_sequence_finds_patients(system):
    patient = hospital.Patient(unique(), "Without^Order")
    send(system, hospital.message("ADT^A04", patient.pid))
    found = emulator(system, "DMS_CLIENT", "maclink").find(dataset("PatientName", PatientID=patient.id))
    assert [item.PatientName for item in found.items] == ["Without^Order"]


def test_a_step_without_an_order_is_kept(system):
    echo = emulator(system, "ECHO1")
    exam = echo.open_exam(typed_in(unique()))
    echo.start(exam)
    assert step(system, exam)["status"] == "IN PROGRESS"
    echo.finish(exam)
    assert step(system, exam)["status"] == "COMPLETED"
