"""MAC Link against cardiobus. docs/devices.md names these tests."""

from datetime import datetime, timedelta

import pytest

from cardiobus_modality.checklist import Checklist
from cardiobus_modality.exam import typed_in
from tests.devices.department import CONFIG, emulator, instances, offered, open_exam, place, retrieved, unique
from tests.support.waiting import eventually

__all__ = ["CONFIG"]


def test_maclink_does_its_whole_job_with_one_context_a_syntax(system):
    order, checklist = place(system), Checklist()
    exam = emulator(system, "CART").rehearse(checklist, order.patient.id)
    assert [(check.step, check.outcome) for check in checklist.checks] == [
        ("echo", "pass"),
        ("worklist", "pass"),
        ("store", "pass"),
    ]
    assert instances(system, order.study_uid) == {exam.objects[0].SOPInstanceUID}


def test_maclink_filters_by_date_and_accession(system):
    tomorrow = datetime.now() + timedelta(days=1)
    order, cart = place(system, start=tomorrow), emulator(system, "CART")
    assert cart.worklist(accession=order.accession).items == []
    (item,) = cart.worklist(accession=order.accession, dates=f"{tomorrow:%Y%m%d}-").items
    assert (item.PatientID, item.RequestingPhysician) == (order.patient.id, "Example^Erika")
    assert item.ScheduledProcedureStepSequence[0].ScheduledStationAETitle == "CART"


@pytest.mark.parametrize(
    ("title", "charset", "name"),
    [("CART", "ISO_IR 100", "Dvorák^Lucja"), ("CART_L2", "ISO_IR 101", "Dvořák^Łucja")],
)
def test_maclink_gets_latin_1_or_2_and_copies_it_into_its_ecg(system, title, charset, name):
    cart = emulator(system, title)
    ecg = cart.acquire(open_exam(cart, place(system, name="Dvořák^Łucja")))
    cart.store([ecg])
    stored = retrieved(system, ecg)
    assert (stored.SpecificCharacterSet, stored.PatientName) == (charset, name)


def test_a_stored_ecg_takes_maclinks_order_off_the_worklist(system):
    order, cart = place(system), emulator(system, "CART")
    cart.store([cart.acquire(open_exam(cart, order))])
    eventually(lambda: offered(cart, order.patient.id) == [])


@pytest.mark.parametrize("sampling_hz", [500, 1000])
def test_maclinks_millivolts_are_read_as_microvolts(system, sampling_hz):
    cart = emulator(system, "CART")
    ecg = cart.acquire(cart.open_exam(typed_in(unique())), sampling_hz)
    cart.store([ecg])
    read = system.get(f"/api/instances/{ecg.SOPInstanceUID}/ecg")
    (group,) = read["groups"]
    sent = ecg.waveform_array(0)[:, 1] * 1000
    assert (group["sampling_hz"], group["leads"][1]["name"]) == (sampling_hz, "II")
    # Its padding value is 0, which is also a real sample.
    assert group["leads"][1]["microvolts"] == pytest.approx(list(sent), abs=0.01)
    assert "Sinus rhythm" in str(read["statements"])
    assert len(read["measurements"]) == 9
