import threading

import pydicom
import pytest
from pydicom import uid
from pydicom.data import get_testdata_file
from pynetdicom import build_context, build_role, evt
from pynetdicom.sop_class import StudyRootQueryRetrieveInformationModelGet as GET
from pynetdicom.sop_class import StudyRootQueryRetrieveInformationModelMove as MOVE

from cardiobus.dicom.attributes import build
from cardiobus.messages.archive import Instances, LocateInstances
from cardiobus.messages.longterm import RecallInstances
from cardiobus_dicom_gateway.inbound import retrieval
from cardiobus_dicom_gateway.outbound import storing
from tests.gateway.peers import ECG, associate, dataset, listening, recording
from tests.gateway.stored import archived
from tests.support.ports import free_port

STUDY = {"QueryRetrieveLevel": "STUDY", "StudyInstanceUID": "1.2.3"}


class Receiver:
    def __init__(self, *statuses):
        self.statuses, self.events = list(statuses), []

    def __call__(self, event):
        self.events.append(event)
        status = self.statuses.pop(0) if self.statuses else 0
        return status(event) if callable(status) else status

    @property
    def datasets(self):
        return [event.dataset for event in self.events]


def move(gateway, instances, receiver, context=ECG):
    gateway.replies[LocateInstances] = Instances(items=instances)
    with listening(context, handlers={evt.EVT_C_STORE: receiver}) as address:
        gateway.configure({"devices": {"VIEWER": address}})
        with associate(gateway, MOVE) as association:
            return list(association.send_c_move(dataset(**STUDY), "VIEWER", MOVE, msg_id=5))


def get(gateway, instances, receiver, context=None):
    gateway.replies[LocateInstances] = Instances(items=instances)
    context = context or build_context(ECG, uid.ExplicitVRLittleEndian)
    options = {
        "ext_neg": [build_role(context.abstract_syntax, scp_role=True)],
        "evt_handlers": [(evt.EVT_C_STORE, receiver)],
    }
    with associate(gateway, GET, context, **options) as association:
        return list(association.send_c_get(dataset(**STUDY), GET, msg_id=5))


def counts(response):
    status, _ = response
    names = ("Remaining", "Completed", "Failed", "Warning")
    return (status.Status, *(status.get(f"NumberOf{name}Suboperations") for name in names))


both_ways = pytest.mark.parametrize("retrieve", [move, get])


@both_ways
def test_objects_arrive_as_stored_with_running_counts(gateway, retrieve):
    sent, receiver = [recording(size=5_000_000), recording()], Receiver()
    responses = retrieve(gateway, [archived(gateway, each) for each in sent], receiver)
    assert receiver.datasets == sent
    assert list(map(counts, responses)) == [(0xFF00, 1, 1, 0, 0), (0xFF00, 0, 2, 0, 0), (0, None, 2, 0, 0)]
    assert gateway.record(retrieve.__name__).instance_uids == [each.SOPInstanceUID for each in sent]


def test_moved_object_names_who_asked_for_it(gateway):
    move(gateway, [archived(gateway, recording())], receiver := Receiver())
    request = receiver.events[0].request
    assert (request.MoveOriginatorApplicationEntityTitle, request.MoveOriginatorMessageID) == ("CART", 5)


@both_ways
@pytest.mark.parametrize(
    ("statuses", "final"),
    [((0, 0xA700, 0xB007), (0xB000, None, 1, 1, 1)), ((0xC000,) * 3, (0xA702, None, 0, 3, 0))],
)
def test_failures_are_counted_and_listed(gateway, retrieve, statuses, final):
    instances = [archived(gateway, recording()) for _ in statuses]
    last = retrieve(gateway, instances, Receiver(*statuses))[-1]
    assert counts(last) == final
    assert instances[1].sop_instance_uid in last[1].FailedSOPInstanceUIDList


@both_ways
def test_damaged_or_missing_file_is_never_sent(gateway, retrieve):
    damaged, missing, whole = (archived(gateway, recording()) for _ in range(3))
    path = gateway.data_dir / damaged.file.path
    path.write_bytes(path.read_bytes().replace(b"Eve", b"Eva"))
    (gateway.data_dir / missing.file.path).unlink()
    assert counts(retrieve(gateway, [damaged, missing, whole], receiver := Receiver())[-1]) == (
        0xB000,
        None,
        1,
        2,
        0,
    )
    assert [each.SOPInstanceUID for each in receiver.datasets] == [whole.sop_instance_uid]


@both_ways
def test_correction_is_applied_on_the_way_out(gateway, retrieve):
    retrieve(gateway, [archived(gateway, recording(), overlay=build(PatientID="P2"))], receiver := Receiver())
    assert receiver.datasets[0].PatientID == "P2"


@pytest.mark.parametrize("accepted", [uid.RLELossless, uid.ImplicitVRLittleEndian])
def test_compressed_object_goes_as_stored_or_else_decompressed(gateway, accepted):
    image = pydicom.dcmread(get_testdata_file("MR_small_RLE.dcm"))
    move(gateway, [archived(gateway, image)], receiver := Receiver(), (image.SOPClassUID, accepted))
    [event] = receiver.events
    event.dataset.file_meta = event.file_meta
    assert event.context.transfer_syntax == accepted
    assert (event.dataset.pixel_array == image.pixel_array).all()


def test_private_attribute_keeps_its_type_for_a_caller_that_also_takes_explicit_vr(gateway):
    sent = recording()
    sent.private_block(0x0009, "EXAMPLE", create=True).add_new(0x01, "DS", "1.5")
    context = build_context(ECG, [uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian])
    get(gateway, [archived(gateway, sent)], receiver := Receiver(), context)
    assert receiver.datasets == [sent]


def test_object_is_never_compressed_to_suit_a_receiver(gateway):
    last = get(
        gateway, [archived(gateway, recording())], Receiver(), build_context(ECG, uid.JPEGBaseline8Bit)
    )[-1]
    assert counts(last) == (0xA702, None, 0, 1, 0)


def test_cancel_stops_after_the_object_in_hand(gateway):
    def cancel(event):
        event.assoc.send_c_cancel(5, query_model=GET)
        return 0

    instances = [archived(gateway, recording()) for _ in range(3)]
    assert counts(get(gateway, instances, Receiver(cancel))[-1]) == (0xFE00, 2, 1, 0, 0)


def test_receiver_that_aborts_on_one_object_still_gets_the_rest(gateway):
    instances = [archived(gateway, recording()) for _ in range(3)]
    receiver = Receiver(0, lambda event: event.assoc.abort())
    assert counts(move(gateway, instances, receiver)[-1]) == (0xB000, None, 2, 1, 0)


def test_purged_object_is_recalled_while_the_caller_is_kept_waiting(gateway, monkeypatch):
    monkeypatch.setattr(retrieval, "KEEP_ALIVE_SECONDS", 0.01)
    back, lost = archived(gateway, recording()), archived(gateway, recording())
    kept_waiting, report_progress = threading.Event(), retrieval._report_progress
    monkeypatch.setattr(
        retrieval, "_report_progress", lambda *given: (report_progress(*given), kept_waiting.set())
    )
    gateway.replies[RecallInstances] = lambda _: kept_waiting.wait(30) and Instances(items=[back])
    responses = get(gateway, [each.model_copy(update={"online": False}) for each in (back, lost)], Receiver())
    assert (counts(responses[0]), counts(responses[-1])) == ((0xFF00, 2, 0, 0, 0), (0xB000, None, 1, 1, 0))


@pytest.mark.parametrize(
    ("keys", "destination", "status"),
    [
        (STUDY, "NOBODY", 0xA801),
        (STUDY, "NO_ADDRESS", 0xA801),
        (STUDY, "OFF", 0xA702),
        (STUDY | {"StudyInstanceUID": ""}, "OFF", 0xA900),
        (STUDY | {"StudyInstanceUID": "*"}, "OFF", 0xA900),
        (STUDY | {"QueryRetrieveLevel": "SERIES"}, "OFF", 0xA900),
        ({"QueryRetrieveLevel": "PATIENT", "PatientID": "P1"}, "OFF", 0xA900),
        ({"StudyInstanceUID": "1.2.3"}, "OFF", 0xA900),
    ],
)
def test_move_that_cannot_be_done_says_why(start_gateway, keys, destination, status):
    gateway = start_gateway(devices={"NO_ADDRESS": {}, "OFF": {"host": "127.0.0.1", "port": free_port()}})
    gateway.replies[LocateInstances] = Instances(items=[archived(gateway, recording())])
    with associate(gateway, MOVE) as association:
        [(final, _)] = association.send_c_move(dataset(**keys), destination, MOVE)
    assert (final.Status, bool(final.ErrorComment)) == (status, True)


@both_ways
def test_nothing_found_is_success(gateway, retrieve):
    assert list(map(counts, retrieve(gateway, [], Receiver()))) == [(0, None, 0, 0, 0)]


def test_more_classes_than_one_association_holds_are_split(gateway):
    instance = archived(gateway, recording())
    instances = [instance.model_copy(update={"sop_class_uid": f"1.2.3.{number}"}) for number in range(70)]
    proposals, count = storing.plan(instances)
    assert (len(proposals), count) == (128, 64)
    assert storing.plan(instances[count:])[1] == 6
