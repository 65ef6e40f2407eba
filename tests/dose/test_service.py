"""Dose from the X-ray system's association to the API."""

import csv
import io
import secrets

import pydicom
import pytest
from pydicom.uid import (
    ExplicitVRLittleEndian,
    ImplicitVRLittleEndian,
    XRayRadiationDoseSRStorage,
    generate_uid,
)
from pynetdicom import AE
from pynetdicom.sop_class import ModalityPerformedProcedureStep as MPPS

from tests.dose.builders import add_block, dataset, event, ge_step, report, totals
from tests.support.samples import run_tool, sample
from tests.support.waiting import eventually

CONFIG = {
    "devices": {"RUNNING": {"dose_running_totals": True}},
    "dose": {"patient_alerts": {"air_kerma_mgy": 8000}},
}


class Case:
    """One study of one patient."""

    def __init__(self, system, patient_id=None, **patient):
        self.system, self.uid = system, generate_uid()
        self.patient_id = patient_id or f"D{secrets.token_hex(4)}"
        self.patient = {"PatientID": self.patient_id, "PatientName": "Example^Dora"} | patient
        self.steps = 0

    def call(self, title, send):
        device = AE(title)
        device.add_requested_context(MPPS, ImplicitVRLittleEndian)
        device.add_requested_context(XRayRadiationDoseSRStorage, ExplicitVRLittleEndian)
        association = device.associate(
            self.system.host, self.system.dicom_port, ae_title=self.system.ae_title
        )
        try:
            assert send(association).Status == 0
        finally:
            association.release()

    def step(self, *changes, title="XRAY"):
        uid, self.steps = generate_uid(), self.steps + 1
        started = dataset(
            ScheduledStepAttributesSequence=[dataset(StudyInstanceUID=self.uid, AccessionNumber="A1")],
            PerformedProcedureStepStatus="IN PROGRESS",
            PerformedProcedureStepStartDate="20260105",
            PerformedProcedureStepStartTime=f"10{self.steps:02}00",
            Modality="XA",
            **self.patient,
        )
        self.call(title, lambda association: association.send_n_create(started, MPPS, uid)[0])
        for change in changes:
            self.call(title, lambda association, change=change: association.send_n_set(change, MPPS, uid)[0])

    def store(self, made, title="XRAY"):
        made.update({"StudyInstanceUID": self.uid, **self.patient})
        self.call(title, lambda association: association.send_c_store(made))

    def dose(self, **expected):
        def reached():
            found = self.system.get(f"/api/studies/{self.uid}/dose")
            assert {name: found[name] for name in expected} == expected
            return found

        return eventually(reached)

    def raised(self, kind):
        raised = self.system.events("AttentionRaised", study_instance_uid=self.uid)
        return [entry for entry in raised if entry["kind"] == kind]


def dap(dgy_cm2, status="COMPLETED", **more):
    return dataset(ImageAndFluoroscopyAreaDoseProduct=dgy_cm2, PerformedProcedureStepStatus=status, **more)


def cumulative(system, patient_id, **more):
    return system.get("/api/dose/cumulative", patient_id=patient_id, **more)


def test_last_value_wins_a_resend_adds_nothing_and_steps_add_up(system):
    case = Case(system)
    case.step(dap(100, "IN PROGRESS"), dap(250), dap(250))
    case.step(dap(50, "DISCONTINUED", TotalTimeOfFluoroscopy=90))

    dose = case.dose(dap_gy_cm2=30, fluoro_time_s=90, air_kerma_mgy=None, source="mpps")

    assert (dose["patient_id"], dose["accession_number"], dose["study_date"]) == (
        case.patient_id,
        "A1",
        "2026-01-05",
    )
    assert eventually(lambda: system.events("DoseChanged", study_instance_uid=case.uid, dap_gy_cm2=30))


def test_running_totals_are_a_device_option(system):
    case = Case(system)
    case.step(dap(100), title="RUNNING")
    case.step(dap(250, TotalTimeOfFluoroscopy=5), title="RUNNING")
    case.dose(dap_gy_cm2=25, fluoro_time_s=5)


def test_ge_private_dose_arrives_in_implicit_vr_and_gives_way_to_the_report(system):
    case = Case(system)
    case.step(ge_step(0x42, PerformedProcedureStepStatus="COMPLETED"))
    assert case.dose(dap_gy_cm2=42.05)["events"][0]["kvp"] == 81.5

    case.store(report(totals(43, 700, 300), event(1), event(2)))

    case.dose(dap_gy_cm2=43, air_kerma_mgy=700, source="sr", event_count=2)


def test_report_corrected_under_its_uid_replaces_the_first(system):
    case, first = Case(system), report(totals(43), event(1))
    case.store(first)
    case.dose(dap_gy_cm2=43)
    case.store(
        report(
            totals(41),
            event(1),
            SOPInstanceUID=first.SOPInstanceUID,
            SeriesInstanceUID=first.SeriesInstanceUID,
        )
    )
    case.dose(dap_gy_cm2=41)


def test_real_report_sent_by_dcmtk(system):
    file = sample("dose/pyskindose_philips_allura_clarity_u104.dcm")
    uid = pydicom.dcmread(file).StudyInstanceUID
    run_tool("storescu", "-R", "-aec", system.ae_title, system.host, system.dicom_port, file, file)

    eventually(lambda: system.get(f"/api/studies/{uid}/dose")["source"] == "sr")

    dose = system.cli_json("dose", "show", uid)
    assert (dose["dap_gy_cm2"], dose["air_kerma_mgy"], len(dose["events"])) == (
        0.078391324289,
        0.70936639118,
        25,
    )
    assert len(system.http.get(f"/api/studies/{uid}/dose.csv").text.splitlines()) == 26


def test_study_without_dose_is_all_null_and_an_unknown_one_is_not_found(system):
    case = Case(system)
    case.step()
    case.dose(dap_gy_cm2=None, air_kerma_mgy=None, fluoro_time_s=None, source=None, events=[])
    assert system.get("/api/dose", patient_id=case.patient_id)["total"] == 0
    order = {"patient_id": case.patient_id, "patient_name": "Example^Dora", "modality": "XA"}
    case.uid = system.http.post("/api/orders", json=order).json()["study_instance_uid"]
    case.dose(dap_gy_cm2=None, source=None)
    assert {system.http.get(f"/api/studies/{uid}/dose").status_code for uid in ("2.25.404", "*", "%00")} == {
        404
    }


def test_high_dose_raises_one_alert_and_so_does_the_patients_sum(system):
    first = Case(system)
    first.step(dap(10, "IN PROGRESS", EntranceDoseInmGy=5200), dap(20, EntranceDoseInmGy=5400))
    second = Case(system, first.patient_id)
    second.step(dap(10, EntranceDoseInmGy=3000))

    (over_all,) = eventually(lambda: second.raised("dose-alert"))
    (in_procedure,) = first.raised("dose-alert")
    assert "5.2 Gy; the alert level is 5 Gy" in in_procedure["summary"]
    assert "over all procedures reached 8.4 Gy" in over_all["summary"]
    assert system.cli_json("dose", "patient", first.patient_id)["air_kerma_mgy"] == 8400
    listed = system.get("/api/dose", patient_id=first.patient_id, alerts_only=True)["items"]
    assert [study["study_instance_uid"] for study in listed] == [first.uid]


def test_unknown_unit_is_put_before_a_person(system):
    case = Case(system)
    case.store(report(totals(3, 7, dap_unit="R.cm2")))
    assert "'R.cm2'" in eventually(lambda: case.raised("unknown-dose-unit"))[0]["summary"]
    case.dose(dap_gy_cm2=None, air_kerma_mgy=7)


def test_patients_who_share_an_id_or_a_study_uid_are_not_added_up(system):
    one = Case(system, IssuerOfPatientID="NORTH")
    other = Case(system, one.patient_id, IssuerOfPatientID="SOUTH")
    other.uid = one.uid
    one.step(dap(100))
    other.step(dap(20))

    assert "more than one patient" in one.dose(dap_gy_cm2=12, patient_id="")["flags"][0]
    assert cumulative(system, one.patient_id, issuer="SOUTH")["dap_gy_cm2"] == 2
    assert system.http.get("/api/dose/cumulative", params={"patient_id": one.patient_id}).status_code == 409


def test_unit_set_later_applies_to_earlier_steps(system):
    case = Case(system)
    finished = dataset(PerformedProcedureStepStatus="COMPLETED")
    case.step(add_block(finished, 0x41, "INTEGRIS 1.0", 0x11, {0x40: ("FL", 42.5)}))
    eventually(lambda: case.dose(dap_gy_cm2=None)["unconverted"])

    system.configure({"dose": {"philips_unit": "Gy.cm2"}})
    try:
        eventually(lambda: cumulative(system, case.patient_id)["dap_gy_cm2"] == 42.5)
    finally:
        system.configure({"dose": {"philips_unit": None}})


def test_export_keeps_text_as_text_and_unknown_as_empty(system, tmp_path):
    case = Case(system, SpecificCharacterSet="ISO_IR 100", PatientName='=Müller,"x"')
    case.step(dap("123.4"))
    case.dose(dap_gy_cm2=12.34)

    system.cli("dose", "export", "--patient-id", case.patient_id, "-o", tmp_path / "dose.csv")

    (row,) = csv.DictReader(io.StringIO((tmp_path / "dose.csv").read_text("utf-8-sig")))
    assert (row["patient_name"], row["dap_gy_cm2"], row["air_kerma_mgy"]) == ('\'=Müller,"x"', "12.34", "")
    assert eventually(
        lambda: system.get("/api/audit", patient_id=case.patient_id, action="GET /api/dose.csv")["items"]
    )


@pytest.mark.parametrize(
    ("wanted", "total"), [({"since": "2026-01-05", "until": "2026-01-05"}, 1), ({"since": "2026-01-06"}, 0)]
)
def test_list_is_filtered_by_day(system, wanted, total):
    case = Case(system)
    case.step(dap(10))
    case.dose(dap_gy_cm2=1)
    assert system.get("/api/dose", patient_id=case.patient_id, **wanted)["total"] == total


def test_emergency_dose_follows_a_merge_and_so_does_a_late_report(system):
    known, unknown = Case(system, PatientName="Example^Known"), Case(system, PatientName="Unknown^Male")
    for case in (known, unknown):
        case.step(dap(100))
        case.dose(dap_gy_cm2=10)
        system.http.post(
            "/api/patients", json={"patient_id": case.patient_id, "patient_name": case.patient["PatientName"]}
        )

    merge = {"prior_id": unknown.patient_id, "survivor_id": known.patient_id}
    assert system.http.post("/api/patients/merge", json=merge).is_success
    unknown.dose(patient_id=known.patient_id, patient_name="Example^Known")
    unknown.store(report(totals(12), event(1)))

    eventually(lambda: cumulative(system, known.patient_id)["dap_gy_cm2"] == 22)
    assert cumulative(system, unknown.patient_id)["studies"] == []


def test_dose_moved_to_another_patient_comes_back_on_undo(system):
    case, other = Case(system), f"D{secrets.token_hex(4)}"
    case.step(dap(100))
    system.http.post("/api/patients", json={"patient_id": other, "patient_name": "Example^Other"})

    def move():
        answer = system.http.post(f"/api/studies/{case.uid}/assign", json={"patient_id": other})
        assert answer.is_success, answer.text
        return answer.json()

    correction = eventually(move)
    eventually(lambda: cumulative(system, other)["dap_gy_cm2"] == 10)
    assert system.http.post(f"/api/corrections/{correction['id']}/undo").is_success

    case.dose(patient_id=case.patient_id, patient_name="Example^Dora")
    assert cumulative(system, other)["dap_gy_cm2"] is None


def test_dose_of_two_ids_in_one_study_is_announced_once_after_their_merge(system):
    known, unknown = Case(system), Case(system)
    unknown.uid, unknown.steps = known.uid, 1
    for case in (known, unknown):
        system.http.post(
            "/api/patients", json={"patient_id": case.patient_id, "patient_name": "Example^Dora"}
        )
        case.step(dap(100))
    known.dose(dap_gy_cm2=20)
    merge = {"prior_id": unknown.patient_id, "survivor_id": known.patient_id}
    assert system.http.post("/api/patients/merge", json=merge).is_success

    def announced():
        events = system.events("DoseChanged", study_instance_uid=known.uid)
        return {
            each["patient"]["id"]: each["dap_gy_cm2"] for each in sorted(events, key=lambda e: e["version"])
        }

    eventually(lambda: announced() == {known.patient_id: 20, unknown.patient_id: None})
