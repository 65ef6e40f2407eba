"""A device, and a listener for what cardiobus sends, both plain pynetdicom."""

import threading
from contextlib import contextmanager

from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, GeneralECGWaveformStorage, generate_uid
from pynetdicom import AE, evt
from pynetdicom.sop_class import ModalityPerformedProcedureStep as MPPS
from pynetdicom.sop_class import StorageCommitmentPushModel as COMMITMENT
from pynetdicom.sop_class import StorageCommitmentPushModelInstance, Verification


def dataset(**values):
    made = Dataset()
    made.update(values)
    return made


def new_step(study_uid=None, **values):
    scheduled = [dataset(StudyInstanceUID=study_uid or generate_uid())]
    usual = {"PerformedProcedureStepStatus": "IN PROGRESS", "PatientID": generate_uid()[-12:]}
    return dataset(**usual | {"Modality": "ECG", "ScheduledStepAttributesSequence": scheduled} | values)


def new_ecg(**values):
    uids = {name: generate_uid() for name in ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID")}
    usual = {"SOPClassUID": GeneralECGWaveformStorage, "Modality": "ECG", "PatientID": generate_uid()[-12:]}
    ecg = dataset(**uids | usual | {"PatientName": "Example^Erika"} | values)
    ecg.WaveformSequence = [dataset(WaveformBitsAllocated=16)]
    ecg.WaveformSequence[0].add_new("WaveformData", "OW", bytes(range(200)))
    ecg.file_meta = FileMetaDataset()
    ecg.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return ecg


def reference(sop_class_uid, sop_instance_uid):
    return dataset(ReferencedSOPClassUID=sop_class_uid, ReferencedSOPInstanceUID=sop_instance_uid)


class Device:
    """Each call is an association of its own, unless it is made inside `connected`."""

    def __init__(self, system, title):
        self.system, self.title = system, title
        self.inbox = Inbox()
        self._open = None

    @contextmanager
    def connected(self):
        if self._open:
            yield self._open
            return
        ae = AE(self.title)
        for sop_class in (Verification, MPPS, COMMITMENT, GeneralECGWaveformStorage):
            ae.add_requested_context(sop_class)
        association = ae.associate(
            self.system.host, self.system.dicom_port, ae_title="CARDIOBUS", evt_handlers=self.inbox.handlers
        )
        assert association.is_established
        self._open = association
        try:
            yield association
        finally:
            self._open = None
            # pynetdicom answers a report on a thread of its own, and hangs if released meanwhile.
            for thread in self.inbox.threads:
                thread.join(10)
            association.release()

    def create(self, uid, attributes):
        with self.connected() as association:
            return association.send_n_create(attributes, MPPS, uid)[0].Status

    def start(self, study_uid=None, **values):
        uid = generate_uid()
        assert self.create(uid, new_step(study_uid, **values)) == 0
        return uid

    def set(self, uid, status=None, changes=None, **values):
        if status is not None:
            values["PerformedProcedureStepStatus"] = status
        with self.connected() as association:
            return association.send_n_set(changes or dataset(**values), MPPS, uid)[0].Status

    def store(self, ecg):
        with self.connected() as association:
            assert association.send_c_store(ecg).Status == 0
        return ecg

    def request(self, information):
        with self.connected() as association:
            return association.send_n_action(information, 1, COMMITMENT, StorageCommitmentPushModelInstance)[
                0
            ]

    def commit(self, *objects, transaction_uid=None):
        transaction_uid = transaction_uid or generate_uid()
        references = [reference(one.SOPClassUID, one.SOPInstanceUID) for one in objects]
        assert (
            self.request(dataset(TransactionUID=transaction_uid, ReferencedSOPSequence=references)).Status
            == 0
        )
        return transaction_uid


class Inbox:
    def __init__(self):
        self.events = []
        self.steps = []
        self.threads = []
        self.refused = set()
        self.handlers = [
            (evt.EVT_N_EVENT_REPORT, self._report),
            (evt.EVT_N_CREATE, self._create),
            (evt.EVT_N_SET, self._set),
        ]

    def reports(self, transaction_uid):
        return [event for event in self.events if event.event_information.TransactionUID == transaction_uid]

    @contextmanager
    def listening(self, title, port):
        ae = AE(title)
        ae.add_supported_context(MPPS)
        ae.add_supported_context(COMMITMENT, scu_role=False, scp_role=True)
        server = ae.start_server(("127.0.0.1", port), block=False, evt_handlers=self.handlers)
        try:
            yield self
        finally:
            server.shutdown()

    def _report(self, event):
        self.threads.append(threading.current_thread())
        if event.event_information.TransactionUID in self.refused:
            return 0x0110, None
        self.events.append(event)
        return 0, None

    def _create(self, event):
        self.steps.append((event.request.AffectedSOPInstanceUID, event.attribute_list))
        return 0, None

    def _set(self, event):
        self.steps.append((event.request.RequestedSOPInstanceUID, event.modification_list))
        return 0, None
