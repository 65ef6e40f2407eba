"""One configuration for the device tests, and the emulators that go with it."""

import dataclasses
import secrets

from cardiobus_modality import hospital
from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.checklist import Failed
from cardiobus_modality.hospital import Order, Patient
from cardiobus_modality.station import Peer, Station
from tests.support import dicomweb
from tests.support.ports import free_port
from tests.support.waiting import eventually

HOST = "127.0.0.1"
ROOMS = ("cath1", "cath2", "cath3")
DEVICES = {
    "CART": {"profile": "maclink"},
    "CART_L2": {"profile": "maclink", "charset": "ISO_IR 101"},
    "STRESS": {"profile": "cardiosoft", "host": HOST, "port": free_port()},
    "LAB1": {"profile": "maclab", "room": "cath1"},
    "XRAY1": {"profile": "ge-xray", "room": "cath1", "room_keys": "apply"},
    "ECHO1": {"profile": "ultrasound", "room": "cath1", "charset": "ISO_IR 192"},
    "XRAY2": {
        "profile": "philips-inturis",
        "room": "cath2",
        "step_description": "Coronary 15 fps",
        "procedure_description": "Cardiac catheter",
        "known_studies_only": True,
        "supersede_open_step": True,
    },
    "LAB3": {"profile": "maclab", "room": "cath3"},
    "XRAY3": {"profile": "ge-xray", "room": "cath3", "host": HOST, "port": free_port(), "notify": True},
    "XRAY_TOTALS": {"profile": "ge-xray", "dose_running_totals": True},
    "DMS_CLIENT": {"patient_search": True},
    "ONE_AT_A_TIME": {"profile": "maclink", "max_associations": 1},
}
HOSPITAL_PORT = free_port()
CONFIG = {
    "devices": DEVICES,
    "dicom": {
        "allow_unknown": False,
        "endpoints": [
            {"ae_title": "DMS_MWL", "services": ["worklist", "mpps"]},
            {"ae_title": "OLD_PACS", "services": ["store", "commit"]},
        ],
    },
    "dose": {
        "private_tags": [
            {"creator": "A MAKER", "tag": "0033,xx05", "quantity": "dap_gy_cm2", "unit": "cGy.cm2"}
        ]
    },
    "commit": {"wait_seconds": 1},
    "hl7": {
        "procedures": [{"code": "STRESS", "modality": "ECG", "protocol": "CSO_BRUCE"}],
        "receivers": {"hospital": {"host": HOST, "port": HOSPITAL_PORT}},
    },
}


def emulator(system, title, name=None, called="CARDIOBUS", **changes):
    listed = DEVICES.get(title, {})
    station = Station.served_by(Peer(called, HOST, system.dicom_port), title, listed.get("port"))
    # The tests must not depend on the machine's speed.
    device = EMULATORS[name or listed["profile"]](dataclasses.replace(station, timeout=60, **changes))
    device.frame_size = 64
    return device


def unique():
    return secrets.token_hex(5).upper()


def send(system, message):
    hospital.send(HOST, system.hl7_port, message)


def place(system, modality="ECG", procedure="TEST^A test", name="Müller^Zoë", patient=None, **more):
    order = Order(patient or Patient(unique(), name), unique(), procedure, modality, **more)
    send(system, order.message())
    return order


def open_exam(device, order):
    (item,) = device.worklist(order.patient.id).items
    return device.open_exam(item)


def call_in(system, room, order):
    response = system.http.put(f"/api/rooms/{room}/current", json={"study_instance_uid": order.study_uid})
    assert response.is_success, response.text


def empty_rooms(system):
    for room in ROOMS:
        system.http.delete(f"/api/rooms/{room}/current").raise_for_status()


def offered(device, patient_id=""):
    return [item.StudyInstanceUID for item in device.worklist(patient_id).items]


def await_status(system, order, status):
    eventually(lambda: system.get(f"/api/orders/{order.study_uid}")["status"] == status, what=status)


def await_dose(system, study_uid, **expected):
    def dose():
        found = system.get(f"/api/studies/{study_uid}/dose")
        assert {name: found[name] for name in expected} == expected
        return found

    return eventually(dose)


def instances(system, study_uid):
    return set(dicomweb.instances(system, study_uid))


def retrieved(system, sent):
    return dicomweb.retrieved(system, sent.StudyInstanceUID, sent.SeriesInstanceUID, sent.SOPInstanceUID)


def step(system, exam):
    return system.get(f"/api/steps/{exam.step_uid}")


def status_of(action):
    """The DIMSE status that an emulator's activity ends with."""
    try:
        action()
    except Failed as failure:
        return failure.status
    return 0


def needing_attention(system):
    return {item["study_instance_uid"] for item in system.get("/api/attention", limit=1000)["items"]}
