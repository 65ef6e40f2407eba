import pytest

from cardiobus import clock
from cardiobus.dicom.attributes import build, element, text
from cardiobus.errors import Refused
from cardiobus.settings.devices import Device
from cardiobus_mpps import lifecycle
from cardiobus_mpps.merging import merge

DONE = build(PerformedProcedureStepStatus="COMPLETED", PerformedProcedureStepEndTime="1000")


def started(profile="generic", title="CART", **attributes):
    given = build(PerformedProcedureStepStatus="IN PROGRESS", PatientID="7", **attributes)
    return lifecycle.start("1.2", given, title, Device(profile=profile), clock.now())


def finished(profile="generic"):
    return lifecycle.apply(started(profile), DONE, clock.now())


def refusal(step, changes):
    with pytest.raises(Refused) as caught:
        lifecycle.apply(step, changes, clock.now())
    return caught.value.status


@pytest.mark.parametrize("status", ["DONE", "", "completed"])
def test_unknown_status_is_an_invalid_value(status):
    assert refusal(started(), build(PerformedProcedureStepStatus=status)) == 0x0106


@pytest.mark.parametrize(
    "changes",
    [
        build(PerformedProcedureStepStatus="DISCONTINUED"),
        build(PerformedProcedureStepStatus="IN PROGRESS"),
        build(PerformedProcedureStepDescription="Other"),
        DONE | build(ImageAndFluoroscopyAreaDoseProduct="9"),
        DONE | build(PerformedProcedureStepEndTime="1100"),
    ],
)
def test_finished_step_cannot_be_changed(changes):
    assert refusal(finished(), changes) == 0x0110


def test_resent_completion_changes_nothing():
    step = finished()
    assert lifecycle.apply(step, DONE | build(StudyID=""), clock.now()) is step


def test_recorder_may_resend_its_completion_with_a_later_end():
    step = finished("maclab")
    assert lifecycle.apply(step, DONE | build(PerformedProcedureStepEndTime="1100"), clock.now()) is step


def test_n_set_cannot_hand_the_step_to_another_patient():
    changes = DONE | build(PatientID="8")
    assert text(lifecycle.apply(started(), changes, clock.now()).attributes, "PatientID") == "7"
    assert lifecycle.names_someone_else(started(), changes)
    assert not lifecycle.names_someone_else(started(), DONE | build(PatientID="7"))


@pytest.mark.parametrize(
    ("scheduled", "studies"), [([], []), ([""], []), (["1.1", "1.1", "1.2"], ["1.1", "1.2"])]
)
def test_step_belongs_to_the_study_of_each_scheduled_step(scheduled, studies):
    step = started(ScheduledStepAttributesSequence=[build(StudyInstanceUID=uid) for uid in scheduled])
    assert step.study_uids == studies


def test_identifier_too_long_to_index_is_refused_not_cut():
    with pytest.raises(Refused, match="over 256 characters"):
        started(IssuerOfPatientID="X" * 300)


def test_private_block_follows_its_creator_to_another_offset():
    stored = {"00150010": element("LO", "GE"), "00151080": element("DS", "1")}
    changes = {
        "00150010": element("LO", "OTHER"),
        "00150011": element("LO", "GE"),
        "00151080": element("DS", "7"),
        "00151180": element("DS", "2"),
    }
    assert merge(stored, changes) == {
        "00150010": element("LO", "GE"),
        "00150011": element("LO", "OTHER"),
        "00151080": element("DS", "2"),
        "00151180": element("DS", "7"),
    }


def test_private_element_without_a_creator_stays_in_the_block_reserved_before():
    stored = {"00150042": element("LO", "GE"), "00154280": element("DS", "1")}
    assert merge(stored, {"00154280": element("DS", "2")}) == stored | {"00154280": element("DS", "2")}
