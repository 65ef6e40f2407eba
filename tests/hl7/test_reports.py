"""The text of what goes back to the hospital."""

from datetime import UTC, datetime

import hl7
import pytest
from pydicom import examples

from cardiobus.dicom.attributes import build
from cardiobus.dicom.codec import from_dataset
from cardiobus.ecg.findings import read_findings
from cardiobus.messages.hl7 import DoseTotals, Hl7Report
from cardiobus.settings.hl7 import Hl7Settings, Receiver
from cardiobus_hl7_gateway import reports
from tests.hl7.hospital import field


def written(kind, observations=(), name="Example^Erika", **receiver):
    report = Hl7Report(
        control_id="1",
        created_at=datetime(2030, 1, 2, tzinfo=UTC),
        kind=kind,
        order=build(PatientID="7|8~9", PatientName=name, AccessionNumber="A1", StudyInstanceUID="1.2.3"),
        status="completed",
    )
    letterhead = reports.Letterhead(Hl7Settings(), Receiver(host="ehr.example.org", port=1, **receiver), UTC)
    return letterhead.compose(report, observations)


def values(data):
    return {str(obx[3][0][1]): str(obx[5]) for obx in hl7.parse(data.decode()).segments("OBX")}


@pytest.mark.parametrize(
    ("version", "kind"), [("2.3", "ORM^O01"), ("2.5.1", "ORM^O01^ORM_O01"), ("2.8", "OMG^O19^OMG_O19")]
)
def test_a_status_is_an_order_message_of_the_receivers_version(version, kind):
    parsed = hl7.parse(written("status", version=version).decode())
    assert [field(parsed, *at) for at in (("MSH", 9), ("ORC", 3), ("ORC", 5))] == [kind, "A1", "CM"]
    assert parsed["PID.3"] == "7|8~9"


@pytest.mark.parametrize(
    ("charset", "expected"), [("8859/1", b"Dvor\xe1k^A\\F\\B"), ("ASCII", b"Dvorak^A\\F\\B")]
)
def test_a_name_is_transliterated_and_then_escaped(charset, expected):
    assert b"||" + expected + b"\r" in written("status", name="Dvořák^A｜B", charset=charset)


def test_unknown_dose_is_left_out_and_small_dose_has_no_exponent():
    found = values(written("dose", reports.of_dose(DoseTotals(dap_gy_cm2=7.8e-06, fluoro_time_s=0))))
    assert found == {
        "Dose Area Product Total": "0.0000078",
        "Total Fluoro Time": "0",
        "Study Instance UID": "1.2.3",
    }


def test_a_real_carts_findings_are_passed_on():
    data = written("ecg", reports.of_findings(read_findings(from_dataset(examples.waveform))))
    assert (values(data)["QRS Duration"], values(data)["QT Interval"]) == ("75", "368")
    assert b"|RITMO SINUSALE|" in data
