"""Talking to the archive as a device, a PACS and a web viewer would."""

import socket
from contextlib import contextmanager

from dicomweb_client import DICOMwebClient
from pydicom import Dataset, config
from pynetdicom import AE, _config, build_context, build_role, evt
from pynetdicom import sop_class as classes

from tests.archive.samples import file_bytes, read
from tests.support.ports import free_port
from tests.support.waiting import eventually

RECEIVER_PORT = free_port()
VIEWER = "https://viewer.example.org"
CONFIG = {
    "archive": {"cors_origins": [VIEWER]},
    "devices": {
        "RECEIVER": {"profile": "pacs", "host": "127.0.0.1", "port": RECEIVER_PORT},
        "CART": {"issuer": "NORTH"},
    },
}


def _send_at_once(opened):
    """Or pynetdicom waits for a delayed acknowledgement in the middle of each message."""
    opened.dul.socket.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


@contextmanager
def association(system, contexts, title="TESTER", **options):
    ae = AE(title)
    for context in contexts:
        ae.add_requested_context(*context)
    opened = ae.associate(system.host, system.dicom_port, ae_title=system.ae_title, **options)
    assert opened.is_established
    _send_at_once(opened)
    try:
        yield opened
    finally:
        opened.release()


def store(system, *datasets, title="TESTER"):
    contexts = {(dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID) for dataset in datasets}
    with association(system, contexts, title) as opened, config.disable_value_validation():
        return [opened.send_c_store(dataset).Status for dataset in datasets]


def store_file(system, path):
    """The file's bytes as they are, under the UIDs of its file meta information."""
    meta = read(path, stop_before_pixels=True, specific_tags=[0x00080016]).file_meta
    _config.STORE_SEND_CHUNKED_DATASET = True
    try:
        with association(system, [(meta.MediaStorageSOPClassUID, meta.TransferSyntaxUID)]) as opened:
            return opened.send_c_store(path)
    finally:
        _config.STORE_SEND_CHUNKED_DATASET = False


def identifier(level, **keys):
    dataset = Dataset()
    with config.disable_value_validation():
        dataset.update({"QueryRetrieveLevel": level, **keys})
    return dataset


def find(system, level, root="Study", expect=0, **keys):
    model = getattr(classes, f"{root}RootQueryRetrieveInformationModelFind")
    with association(system, [(model,)]) as opened:
        *pending, (final, _) = opened.send_c_find(identifier(level, **keys), model)
    assert final.Status == expect
    return [answer for _, answer in pending]


def _collector(received):
    def keep(event):
        received.append(read(event.encoded_dataset()))
        return 0

    return [(evt.EVT_C_STORE, keep)]


def get(system, contexts, level, root="Study", **keys):
    """The final status of a C-GET and the objects, accepting these classes and syntaxes."""
    model = getattr(classes, f"{root}RootQueryRetrieveInformationModelGet")
    received = []
    roles = [build_role(sop_class, scp_role=True) for sop_class in {context[0] for context in contexts}]
    with association(
        system, [(model,), *contexts], ext_neg=roles, evt_handlers=_collector(received)
    ) as opened:
        *_, (final, _) = opened.send_c_get(identifier(level, **keys), model)
    return final, received


@contextmanager
def mover(system):
    """Gives a function like `get` that retrieves by C-MOVE."""
    model = classes.StudyRootQueryRetrieveInformationModelMove
    received = []
    receiver = AE("RECEIVER")
    receiver.add_supported_context(classes.Verification)
    server = receiver.start_server(
        (system.host, RECEIVER_PORT), block=False, evt_handlers=_collector(received)
    )

    def move(system, contexts, level, **keys):
        server.contexts = [build_context(*context) for context in contexts]
        received.clear()
        with association(system, [(model,)]) as opened:
            *_, (final, _) = opened.send_c_move(identifier(level, **keys), "RECEIVER", model)
        return final, list(received)

    try:
        yield move
    finally:
        server.shutdown()


def web(system):
    client = DICOMwebClient(f"{system.url}/dicom-web", headers={"Authorization": f"Bearer {system.token}"})
    client.set_http_retry_params(retry=False)
    return client


def upload(system, *objects):
    for each in objects:
        body = each if isinstance(each, bytes) else file_bytes(each)
        response = system.http.post(
            "/dicom-web/studies", content=body, headers={"Content-Type": "application/dicom"}
        )
        assert response.is_success, response.text


def url_of(dataset):
    steps = dataset.StudyInstanceUID, dataset.SeriesInstanceUID, dataset.SOPInstanceUID
    return "/dicom-web/studies/{}/series/{}/instances/{}".format(*steps)


def download(system, sop_instance_uid):
    path = f"/dicom-web/studies/*/series/*/instances/{sop_instance_uid}"
    response = system.http.get(path, headers={"Accept": "application/dicom"})
    assert response.is_success, response.text
    return read(response.content)


def versions(system, dataset):
    return system.get(f"/api/instances/{dataset.SOPInstanceUID}/versions")["items"]


def files_on_disk(system):
    return {path for path in (system.data_dir / "objects").rglob("*") if path.is_file()}


def patient_of(system, dataset):
    return system.get(f"/api/studies/{dataset.StudyInstanceUID}")["patient"]["id"]


def move_to_patient(system, dataset, patient_id):
    def assign():
        # The worklist service learns of studies and patients a moment after the archive.
        path = f"/api/studies/{dataset.StudyInstanceUID}/assign"
        response = system.http.post(path, json={"patient_id": patient_id})
        assert response.is_success, response.text
        return response.json()

    correction = eventually(assign)
    eventually(lambda: patient_of(system, dataset) == patient_id)
    return correction
