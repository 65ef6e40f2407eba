"""The main job, from the order to the commitment, as a hospital and a cart would do it."""

import queue
import secrets
import threading

import httpx
from pynetdicom import AE, evt
from pynetdicom.sop_class import StorageCommitmentPushModel, StorageCommitmentPushModelInstance

from cardiobus_modality import hospital
from cardiobus_modality.catalogue import EMULATORS
from cardiobus_modality.checklist import Checklist, Outcome
from cardiobus_modality.datasets import dataset, new_uid, reference
from cardiobus_modality.station import Peer, Station

HOST = "127.0.0.1"


def place_order(hl7_port, modality="ECG"):
    mark = secrets.token_hex(5).upper()
    patient = hospital.Patient(f"P{mark}", "Beispiel^Zoë")
    order = hospital.Order(patient, f"A{mark}", "ECG^Resting ECG", modality)
    hospital.send(HOST, hl7_port, order.message())
    return order


def cart(dicom_port, title, listen_port, kind="cardiosoft"):
    return EMULATORS[kind](Station.served_by(Peer("CARDIOBUS", HOST, dicom_port), title, listen_port))


def examine(device, order):
    """Every step of the device's rehearsal must pass."""
    checklist = Checklist()
    exam = device.rehearse(checklist, order.patient.id)
    assert [check for check in checklist.checks if check.outcome is Outcome.FAIL] == []
    assert exam.study_uid == order.study_uid
    return exam, [check.step for check in checklist.checks if check.outcome is Outcome.PASS]


def do_whole_job(hl7_port, dicom_port, url, token):
    """With a cart that is not configured, so its commitment is reported on its own association."""
    order = place_order(hl7_port)

    exam, passed = examine(cart(dicom_port, "CART9", None), order)

    assert {"worklist", "start step", "end step", "store"} <= set(passed)
    assert _committed(dicom_port, exam.objects) == {each.SOPInstanceUID for each in exam.objects}
    studies = httpx.get(f"{url}/api/studies", headers={"Authorization": f"Bearer {token}"}, trust_env=False)
    assert order.study_uid in studies.text
    return order, exam


def _committed(dicom_port, objects):
    reports = queue.SimpleQueue()

    def on_report(event):
        reports.put((event.event_information, threading.current_thread()))
        return 0, None

    caller = AE("CART9")
    caller.add_requested_context(StorageCommitmentPushModel)
    handlers = [(evt.EVT_N_EVENT_REPORT, on_report)]
    association = caller.associate(HOST, dicom_port, ae_title="CARDIOBUS", evt_handlers=handlers)
    try:
        request = dataset(
            TransactionUID=new_uid(), ReferencedSOPSequence=[reference(each) for each in objects]
        )
        association.send_n_action(request, 1, StorageCommitmentPushModel, StorageCommitmentPushModelInstance)
        report, answering = reports.get(timeout=30)
        # pynetdicom answers on a thread of its own, and a release at that moment hangs.
        answering.join(30)
        return {item.ReferencedSOPInstanceUID for item in report.ReferencedSOPSequence}
    finally:
        association.release()
