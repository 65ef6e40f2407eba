from types import SimpleNamespace

import pytest
from pydicom import uid

from tests.archive import peers
from tests.archive.peers import find, get, upload
from tests.archive.samples import changed, make_object
from tests.support.samples import run_tool

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ECG = uid.GeneralECGWaveformStorage
CONTEXTS = [(ECG, uid.ExplicitVRLittleEndian), (uid.SecondaryCaptureImageStorage, uid.ExplicitVRLittleEndian)]


@pytest.fixture(scope="module")
def kept(system):
    """One patient with a study of two series and a later one, and a namesake under another issuer."""
    patient = uid.generate_uid()[-14:]
    new = uid.generate_uid
    first = make_object(
        SpecificCharacterSet="ISO_IR 192",
        PatientID=patient,
        PatientName=f"Müller{patient}^Zoë",
        StudyDate="20240105",
        StudyTime="2330",
        AccessionNumber=f"A{patient}",
        SOPClassUID=ECG,
        Modality="ECG",
        SeriesNumber=1,
        InstanceNumber=1,
    )
    second = changed(first, SOPInstanceUID=new(), InstanceNumber=2, AccessionNumber="")
    image = changed(
        first,
        SOPInstanceUID=new(),
        SeriesInstanceUID=new(),
        SOPClassUID=uid.SecondaryCaptureImageStorage,
        Modality="XA",
        SeriesNumber=2,
        StudyDescription="Coronary angiography",
    )
    later = make_object(
        PatientID=patient, PatientName=f"Muller{patient}^Zoe", StudyDate="20240106", StudyTime="0900"
    )
    namesake = make_object(PatientID=patient, IssuerOfPatientID="SOUTH", StudyDate="20230101")
    upload(system, first, second, image, later, namesake)
    return SimpleNamespace(
        patient=patient, first=first, second=second, image=image, later=later, namesake=namesake
    )


def test_patients_are_an_id_with_its_issuer_and_are_counted(system, kept):
    counts = {f"NumberOfPatientRelated{what}": "" for what in ("Studies", "Series", "Instances")}
    answers = find(system, "PATIENT", "Patient", PatientID=kept.patient, IssuerOfPatientID="", **counts)
    assert {a.IssuerOfPatientID: [a[key].value for key in counts] for a in answers} == {
        "": [2, 3, 4],
        "SOUTH": [1, 1, 1],
    }
    assert len(answers) == 2


def test_a_study_gathers_what_its_objects_say(system, kept):
    expected = {
        "AccessionNumber": kept.first.AccessionNumber,
        "StudyDescription": "Coronary angiography",
        "PatientName": kept.first.PatientName,
        "ModalitiesInStudy": ["ECG", "XA"],
        "NumberOfStudyRelatedSeries": 2,
        "NumberOfStudyRelatedInstances": 3,
        "InstanceAvailability": "ONLINE",
        "RetrieveAETitle": "CARDIOBUS",
        "ReferringPhysicianName": "",
    }
    [answer] = find(
        system, "STUDY", StudyInstanceUID=kept.first.StudyInstanceUID, **dict.fromkeys(expected, "")
    )
    assert {keyword: answer[keyword].value for keyword in expected} == expected
    assert "PatientID" not in answer


@pytest.mark.parametrize(
    ("keys", "names"),
    [
        ({}, ["later", "first", "namesake"]),
        ({"PatientName": "MULLER*"}, ["later", "first"]),
        ({"StudyDate": "20240101-"}, ["later", "first"]),
        ({"StudyDate": "20240105-20240106", "StudyTime": "2300-0800"}, ["first"]),
        ({"ModalitiesInStudy": ["XA", "US"]}, ["first"]),
        ({"Modality": "XA"}, ["first"]),
        ({"SOPInstanceUID": "1.2.3"}, []),
        ({"Modality": "", "SeriesInstanceUID": "*"}, ["later", "first", "namesake"]),
        ({"SOPClassesInStudy": ECG}, ["first"]),
        ({"IssuerOfPatientID": "SOUTH"}, ["namesake"]),
        ({"StudyDescription": "*angio*"}, ["first"]),
        ({"PatientWeight": "70"}, []),
        ({"KVP": "70", "SeriesNumber": 9}, ["later", "first", "namesake"]),
    ],
)
def test_studies_match_by_the_worklists_rules_newest_first(system, kept, keys, names):
    answers = find(system, "STUDY", PatientID=kept.patient, StudyInstanceUID="", **keys)
    assert [a.StudyInstanceUID for a in answers] == [getattr(kept, name).StudyInstanceUID for name in names]


def test_a_study_is_found_by_one_of_its_series(system, kept):
    [answer] = find(system, "STUDY", StudyInstanceUID="", SeriesInstanceUID=kept.image.SeriesInstanceUID)
    assert answer.StudyInstanceUID == kept.first.StudyInstanceUID


def test_series_are_listed_once_with_their_counts(system, kept):
    keys = {"Modality": "", "NumberOfSeriesRelatedInstances": "", "InstanceNumber": ""}
    answers = find(system, "SERIES", StudyInstanceUID=kept.first.StudyInstanceUID, **keys)
    assert [[a[key].value for key in keys] for a in answers] == [["ECG", 2, None], ["XA", 1, None]]


@pytest.mark.parametrize("above", ["", "*"])
def test_uids_above_the_level_may_be_left_open(system, kept, above):
    keys = {
        "StudyInstanceUID": above,
        "SeriesInstanceUID": kept.first.SeriesInstanceUID,
        "SOPInstanceUID": "",
    }
    [answer] = find(system, "IMAGE", InstanceNumber=2, **keys)
    assert (answer.SOPInstanceUID, answer.StudyInstanceUID) == (
        kept.second.SOPInstanceUID,
        kept.first.StudyInstanceUID,
    )


@pytest.mark.parametrize(("level", "keys"), [("PATIENT", {}), ("", {}), ("STUDY", {"StudyDate": "soon"})])
def test_a_query_that_makes_no_sense_is_refused(system, level, keys):
    assert not find(system, level, expect=0xA900, **keys)


def test_retrieval_at_each_level_sends_just_what_it_names(system, kept):
    def names(level, root="Study", **keys):
        _, received = get(system, CONTEXTS, level, root, **keys)
        return [name for name, each in vars(kept).items() if each in received]

    assert names("PATIENT", "Patient", PatientID=kept.patient, IssuerOfPatientID="SOUTH") == ["namesake"]
    assert names("STUDY", StudyInstanceUID=kept.first.StudyInstanceUID) == ["first", "second", "image"]
    assert names("SERIES", StudyInstanceUID="*", SeriesInstanceUID=kept.image.SeriesInstanceUID) == ["image"]
    assert names("IMAGE", SOPInstanceUID=[kept.first.SOPInstanceUID, kept.later.SOPInstanceUID]) == [
        "first",
        "later",
    ]
    assert names("PATIENT", "Patient", PatientID=f"{kept.patient[:-1]}*") == []
    assert names("STUDY", StudyInstanceUID="*") == []


def test_dcmtk_finds_and_gets_a_study(system, kept, tmp_path):
    peer = ["-S", "-aec", system.ae_title, system.host, system.dicom_port, "-k", "QueryRetrieveLevel=STUDY"]
    found = run_tool("findscu", *peer, "-k", f"AccessionNumber=A{kept.patient}", "-k", "StudyInstanceUID")
    assert kept.first.StudyInstanceUID in found.stdout
    run_tool("getscu", *peer, "-k", f"StudyInstanceUID={kept.first.StudyInstanceUID}", "-od", tmp_path)
    assert len(list(tmp_path.iterdir())) == 3


def test_the_api_pages_and_searches_studies(system, kept):
    page = system.get("/api/studies", patient_id=kept.patient, limit=1, offset=1)
    [study] = page["items"]
    assert (page["total"], study["modalities"], study["instances"]) == (3, ["ECG", "XA"], 3)
    assert system.get("/api/studies", search=f"zoë, müller{kept.patient}")["total"] == 2
    assert system.get("/api/studies", search=f"A{kept.patient[:-1]}")["total"] == 1
    assert system.get("/api/studies", patient_id=kept.patient, issuer="SOUTH")["total"] == 1
    assert system.get("/api/studies", search="%\0'")["total"] == 0
    assert system.http.get("/api/studies?date=soon").status_code == 422
    assert kept.later.StudyInstanceUID in system.cli("archive", "list", kept.patient).stdout
