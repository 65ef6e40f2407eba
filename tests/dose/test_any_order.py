"""The bus may repeat and reorder events. Their handlers, on a real database."""

from contextlib import ExitStack
from itertools import permutations
from pathlib import Path

import pytest
from pydicom.uid import generate_uid

import cardiobus_dose
from cardiobus import clock
from cardiobus.dicom.attributes import build
from cardiobus.messages.dose import ShowPatientDose
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.parties import PatientKey
from cardiobus.messages.steps import StepChanged
from cardiobus.runtime.runner import Runner
from cardiobus.service import Service
from cardiobus.settings.loading import LiveSettings
from cardiobus_dose import queries
from cardiobus_dose.service import build as build_service
from tests.support import backends


@pytest.fixture
def service(bus, tmp_path):
    with ExitStack() as cleanup:
        url = (
            f'database_url = "{cleanup.enter_context(backends.own_database())}"' if bus == "rabbitmq" else ""
        )
        (tmp_path / "cardiobus.toml").write_text(url)
        service = Service("dose", LiveSettings(tmp_path / "cardiobus.toml"), bus=None)
        build_service(service)
        cleanup.callback(service.database.close)
        Runner(service, Path(cardiobus_dose.__file__).with_name("migrations")).migrate()
        yield service


def history(study_uid, right, wrong):
    """A step reported twice, under an ID that is corrected wrongly and then rightly."""
    recorded = PatientKey(id="unknown\0" * 500)
    step = {"instance_uid": "1", "status": "IN PROGRESS", "device": "XRAY", "patient": recorded}
    step |= {"created_at": clock.now(), "changed_at": clock.now()}
    correction = {"study_instance_uid": study_uid, "recorded_patient": recorded, "overlay": {}}
    return [
        StepChanged(version=1, study_uids=[study_uid], attributes=build(EntranceDoseInmGy="90"), **step),
        StepChanged(version=2, study_uids=[study_uid], attributes=build(EntranceDoseInmGy="70"), **step),
        StudyCorrected(version=1, patient=PatientKey(id=wrong), **correction),
        StudyCorrected(version=2, patient=PatientKey(id=right), **correction),
    ]


def test_every_order_with_repeats_gives_the_same_dose(service):
    for order in permutations(range(4)):
        right, wrong = generate_uid(), generate_uid()
        events = history(generate_uid(), right, wrong)
        with service.work() as work:
            for number in order + order[:2]:
                service.routes[type(events[number]).__name__].handler(events[number], work)
            doses = [queries.show_patient(ShowPatientDose(patient_id=each), work) for each in (right, wrong)]
        assert [dose.air_kerma_mgy for dose in doses] == [70, None], order
