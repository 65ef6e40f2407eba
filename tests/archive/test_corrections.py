import pytest
from pydicom import Dataset, uid

from cardiobus.dicom.attributes import build
from cardiobus.messages.archive import ListStudies, LocateReferenced, StoreInstance
from cardiobus.messages.identity import StudyCorrected
from cardiobus.messages.parties import Caller, PatientKey
from tests.archive import peers
from tests.archive.alone import archive_alone, handle, received
from tests.archive.peers import download, find, get, move_to_patient, patient_of, upload, versions, web
from tests.archive.samples import changed, file_bytes, make_object
from tests.support.waiting import eventually

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_correction_reaches_every_way_out_and_can_be_undone(system):
    unknown = make_object(PatientName="Unknown^Male")
    known = make_object(SpecificCharacterSet="ISO_IR 192", PatientName="Przykład^Łukasz")
    study = unknown.StudyInstanceUID
    upload(system, unknown, known)
    correction = move_to_patient(system, unknown, known.PatientID)

    assert not find(system, "STUDY", PatientID=unknown.PatientID)
    assert find(system, "STUDY", StudyInstanceUID=study, PatientName="przyklad")
    contexts = [(unknown.SOPClassUID, uid.ExplicitVRLittleEndian)]
    [got] = get(system, contexts, "STUDY", StudyInstanceUID=study)[1]
    [metadata] = web(system).retrieve_study_metadata(study)
    for sent in (got, download(system, unknown.SOPInstanceUID), Dataset.from_json(metadata)):
        assert (sent.PatientID, sent.PatientName) == (known.PatientID, "Przykład^Łukasz")
        assert sent.OriginalAttributesSequence[0].ModifiedAttributesSequence[0].PatientName == "Unknown^Male"
    assert (system.data_dir / versions(system, unknown)[0]["file"]["path"]).read_bytes() == file_bytes(
        unknown
    )

    late = changed(unknown, SOPInstanceUID=uid.generate_uid())
    upload(system, late)
    assert download(system, late.SOPInstanceUID).PatientID == known.PatientID

    system.http.post(f"/api/corrections/{correction['id']}/undo").raise_for_status()
    eventually(lambda: patient_of(system, unknown) == unknown.PatientID)
    assert download(system, unknown.SOPInstanceUID) == unknown


@pytest.fixture
def archive(tmp_path):
    with archive_alone(tmp_path) as service:
        yield service


def keep(archive, dataset):
    request = StoreInstance(
        caller=Caller(ae_title="CART"),
        sop_class_uid=dataset.SOPClassUID,
        sop_instance_uid=dataset.SOPInstanceUID,
        transfer_syntax=dataset.file_meta.TransferSyntaxUID,
        file=received(archive, file_bytes(dataset)),
    )
    handle(archive, request)
    return request


def correct(archive, dataset, version, patient, **overlay):
    event = StudyCorrected(
        study_instance_uid=dataset.StudyInstanceUID,
        recorded_patient=PatientKey(id=dataset.PatientID),
        version=version,
        patient=patient,
        overlay=build(**overlay),
    )
    handle(archive, event)


def listed(archive):
    return sorted((s.patient.id, s.patient.issuer, s.instances) for s in handle(archive, ListStudies()).items)


def test_a_late_or_repeated_correction_changes_nothing(archive):
    dataset = make_object()
    correct(archive, dataset, 2, PatientKey(id="NEW"), PatientID="NEW")
    keep(archive, dataset)
    correct(archive, dataset, 1, PatientKey(id="OLD"), PatientID="OLD")
    correct(archive, dataset, 2, PatientKey(id="NEW"), PatientID="NEW")
    assert listed(archive) == [("NEW", "", 1)]


def test_halves_of_a_study_join_under_a_correction_and_part_without_it(archive):
    early = make_object(PatientID="EMERGENCY")
    keep(archive, early)
    keep(archive, make_object(PatientID="7", StudyInstanceUID=early.StudyInstanceUID))
    correct(archive, early, 1, PatientKey(id="7"), PatientID="7")
    assert listed(archive) == [("7", "", 2)]
    correct(archive, early, 2, PatientKey(id="EMERGENCY"))
    assert listed(archive) == [("7", "", 1), ("EMERGENCY", "", 1)]


def test_a_device_may_resend_under_the_corrected_patient(archive):
    dataset = make_object(PatientID="EMERGENCY")
    keep(archive, dataset)
    correct(archive, dataset, 1, PatientKey(id="7"), PatientID="7")
    again = keep(archive, changed(dataset, PatientID="7"))
    [served] = handle(archive, LocateReferenced(sop_instance_uids=[dataset.SOPInstanceUID])).items
    assert served.file == again.file
    assert listed(archive) == [("7", "", 1)]


def test_an_issuer_that_the_device_left_out_files_the_study_but_alters_no_object(archive):
    dataset = make_object(PatientID="7")
    keep(archive, dataset)
    correct(archive, dataset, 1, PatientKey(id="7", issuer="NORTH"))
    assert listed(archive) == [("7", "NORTH", 1)]
    assert not handle(archive, LocateReferenced(sop_instance_uids=[dataset.SOPInstanceUID])).items[0].overlay


def test_a_request_delivered_twice_keeps_its_file(archive):
    request = keep(archive, make_object(PatientID="7"))
    handle(archive, request)
    assert (archive.settings.data_dir / request.file.path).exists()
    assert listed(archive) == [("7", "", 1)]
