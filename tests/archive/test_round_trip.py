"""What goes in comes out, for every storable file that pydicom ships."""

from collections import defaultdict

import numpy as np
import pytest
from pydicom import uid

from cardiobus.dicom.outgoing import Outgoing, file_chunks
from cardiobus.dicom.part10 import read_meta
from tests.archive import peers
from tests.archive.peers import get, mover, upload, web
from tests.archive.samples import changed, content, fresh, read, sample, storable_samples
from tests.support.orthanc import Orthanc
from tests.support.samples import run_tool
from tests.support.waiting import eventually

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ANY_SYNTAX = (("application/dicom", "*"),)


def rounds():
    """Many samples share a UID, and a PACS takes one syntax for a class, so they go in turns."""
    turns = defaultdict(dict)
    for path in storable_samples():
        with path.open("rb") as file:
            syntax = read_meta(file).transfer_syntax
        data = b"".join(file_chunks(Outgoing(path), syntax))
        key = read(data).SOPInstanceUID
        turn = next(n for n in range(1000) if key not in turns[syntax, n])
        turns[syntax, turn][key] = data
    return [(syntax, objects) for (syntax, _), objects in turns.items()]


def serve(system, data, key):
    upload(system, data)
    for version in system.get(f"/api/instances/{key}/versions")["items"]:
        path = f"/api/instances/{key}/versions/{version['receipt']}"
        if version["standing"] == "conflict" and system.http.get(path).content == data:
            system.http.post(f"{path}/serve").raise_for_status()


@pytest.fixture
def move(system):
    with mover(system) as move:
        yield move


# No file crosses the bus, and `test_queries` retrieves on both.
@pytest.mark.parametrize("bus", ["local"], indirect=True)
def test_every_sample_comes_back_by_move_get_and_wado(system, move):
    client, checked = web(system), 0
    for syntax, objects in rounds():
        for key, data in objects.items():
            serve(system, data, key)
        originals = {key: read(data) for key, data in objects.items()}
        contexts = [(sop_class, syntax) for sop_class in {each.SOPClassUID for each in originals.values()}]
        keys = {"StudyInstanceUID": "", "SeriesInstanceUID": "", "SOPInstanceUID": list(objects)}
        (moved_status, moved), (got_status, got) = (
            way(system, contexts, "IMAGE", **keys) for way in (move, get)
        )
        for status in (moved_status, got_status):
            assert (status.Status, status.NumberOfCompletedSuboperations) == (0, len(objects))
        places = [system.get(f"/api/instances/{key}/versions")["items"] for key in objects]
        fetched = [
            client.retrieve_instance(
                v["study_instance_uid"], v["series_instance_uid"], v["sop_instance_uid"], ANY_SYNTAX
            )
            for versions in places
            for v in versions
            if v["standing"] == "served"
        ]
        expected = {key: content(each) for key, each in originals.items()}
        for received in (moved, got, fetched):
            assert {each.SOPInstanceUID: content(each) for each in received} == expected
        checked += len(objects)
    assert checked == len(storable_samples()) > 150


@pytest.mark.parametrize(
    "name",
    ["MR_small_RLE.dcm", "SC_rgb_jpeg_gdcm.dcm", "MR_small_jpeg_ls_lossless.dcm", "examples_jpeg2k.dcm"],
)
def test_dcmtk_that_takes_only_implicit_gets_the_same_pixels(system, tmp_path, name):
    original = fresh(sample(name))
    upload(system, original)
    peer = ["-S", "-aec", system.ae_title, "-aem", "RECEIVER", system.host, system.dicom_port]
    keys = ["-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={original.StudyInstanceUID}"]
    run_tool("movescu", "+xi", "+P", peers.RECEIVER_PORT, "-od", tmp_path, *peer, *keys)
    [received] = map(read, tmp_path.iterdir())
    assert received.file_meta.TransferSyntaxUID == uid.ImplicitVRLittleEndian
    assert np.array_equal(received.pixel_array, original.pixel_array)


def test_get_context_that_lists_a_compressed_syntax_first_gets_it_only_if_that_is_held(system):
    both = [uid.RLELossless, uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian]
    for name, syntax in (("MR_small.dcm", uid.ExplicitVRLittleEndian), ("MR_small_RLE.dcm", uid.RLELossless)):
        image = changed(fresh(sample(name)), SOPClassUID=uid.generate_uid())
        upload(system, image)
        _, [got] = get(system, [(image.SOPClassUID, both)], "STUDY", StudyInstanceUID=image.StudyInstanceUID)
        assert (got.file_meta.TransferSyntaxUID, got.PixelData) == (syntax, image.PixelData)


def test_orthanc_queries_and_retrieves_a_study(system, tmp_path):
    original = fresh(sample("examples_ybr_color.dcm"))
    upload(system, original)
    with Orthanc(tmp_path, {system.ae_title: system.dicom_port}) as pacs:
        system.configure(
            {"devices": {"ORTHANC": {"profile": "pacs", "host": system.host, "port": pacs.dicom_port}}}
        )
        question = {"Level": "Study", "Query": {"PatientID": original.PatientID}}
        query = pacs.http.post(f"/modalities/{system.ae_title}/query", json=question).json()["Path"]
        eventually(lambda: pacs.http.post(f"{query}/retrieve", content="ORTHANC").is_success)
        [kept] = pacs.http.get("/instances").json()
        assert content(read(pacs.http.get(f"/instances/{kept}/file").content)) == content(original)
