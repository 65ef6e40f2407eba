import io
import socket
import zipfile
from xml.etree import ElementTree

import httpx
import numpy as np
import pytest
from PIL import Image
from pydicom import Dataset, uid
from pydicom.encaps import generate_frames
from pydicom.pixels import apply_color_lut

from tests.archive import peers
from tests.archive.peers import files_on_disk, upload, url_of, web
from tests.archive.samples import changed, content, file_bytes, fresh, make_object, read, sample
from tests.bad_input import http, senders
from tests.support.waiting import eventually

CONFIG = peers.CONFIG
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RELATED = {"Content-Type": 'multipart/related; type="application/dicom"; boundary=cut'}


def stored(system, name, **attributes):
    dataset = changed(fresh(sample(name)), **attributes)
    web(system).store_instances([dataset])
    return dataset, (dataset.StudyInstanceUID, dataset.SeriesInstanceUID, dataset.SOPInstanceUID)


def body(*parts):
    return (
        b"".join(b"--cut\r\nContent-Type: application/dicom\r\n\r\n%b\r\n" % part for part in parts)
        + b"--cut--"
    )


def picture(system, path):
    response = system.http.get(path, headers={"Accept": "image/png"})
    assert response.headers["content-type"] == "image/png", response.text
    return np.asarray(Image.open(io.BytesIO(response.content)))


def test_search_pages_through_every_match_once(system):
    first = make_object(PatientName="Paged^Paula", Manufacturer="Example Medical")
    others = [make_object(PatientID=first.PatientID) for _ in range(4)]
    client, wanted = web(system), {"PatientID": first.PatientID}
    client.store_instances([first, *others])
    pages = [client.search_for_studies(search_filters=wanted, limit=2, offset=n) for n in (0, 2, 4, 6)]
    assert [len(page) for page in pages] == [2, 2, 1, 0]
    found = {Dataset.from_json(study).StudyInstanceUID for page in pages for study in page}
    assert found == {each.StudyInstanceUID for each in (first, *others)}
    assert "299" in system.http.get("/dicom-web/studies", params=wanted | {"limit": 2}).headers["warning"]
    assert (
        len(client.search_for_studies(fuzzymatching=True, search_filters=wanted | {"PatientName": "paul"}))
        == 1
    )
    for fields in (["all"], ["Manufacturer"], ["00080070"]):
        [series] = client.search_for_series(first.StudyInstanceUID, fields=fields)
        assert series["00080070"]["Value"] == ["Example Medical"]
    [instance] = client.search_for_instances(search_filters={"SOPInstanceUID": first.SOPInstanceUID})
    assert instance["00081190"]["Value"] == [system.url + url_of(first)]
    assert instance["00201208"]["Value"] == [1]


def test_search_reaches_into_sequences_and_answers_in_xml(system):
    request = Dataset()
    request.RequestedProcedureID = "RP<1>"
    dataset = make_object(RequestAttributesSequence=[request])
    upload(system, dataset)
    path = f"/dicom-web/studies/{dataset.StudyInstanceUID}/series"
    assert system.http.get(path, params={"00400275.00401001": "other"}).status_code == 204
    response = system.http.get(
        path,
        params={"RequestAttributesSequence.RequestedProcedureID": "RP*"},
        headers={"Accept": 'multipart/related; type="application/dicom+xml"'},
    )
    document = ElementTree.fromstring(response.content.split(b"\r\n")[3])
    assert document.find(".//{*}Item/{*}DicomAttribute[@tag='00401001']/{*}Value").text == "RP<1>"


@pytest.mark.parametrize("query", ["Nonsense=1", "StudyDate=soon", "PatientID.PatientID=1", "=1", "limit=0"])
def test_a_bad_search_is_refused(system, query):
    assert system.http.get(f"/dicom-web/studies?{query}").status_code == 400


def test_objects_come_in_the_syntax_asked_for(system):
    dataset, uids = stored(system, "MR_small_jp2klossless.dcm")
    client = web(system)
    assert content(client.retrieve_instance(*uids)) == content(dataset)
    [plain] = client.retrieve_study(uids[0])
    assert plain.file_meta.TransferSyntaxUID == uid.ExplicitVRLittleEndian
    assert np.array_equal(plain.pixel_array, dataset.pixel_array)
    lossy = f'multipart/related; type="application/dicom"; transfer-syntax={uid.JPEGBaseline8Bit}'
    assert system.http.get(url_of(dataset), headers={"Accept": lossy}).status_code == 406
    assert system.http.get("/dicom-web/studies/1.2.3.4").status_code == 404
    packed = zipfile.ZipFile(
        io.BytesIO(system.http.get(f"/dicom-web/studies/{uids[0]}?accept=application/zip").content)
    )
    assert [content(read(packed.read(name))) for name in packed.namelist()] == [content(dataset)]


def test_metadata_with_its_bulk_data_is_the_whole_object(system):
    dataset, uids = stored(system, "waveform_ecg.dcm")
    client = web(system)
    [metadata] = client.retrieve_study_metadata(uids[0])
    assert metadata["54000100"]["Value"][1]["54001010"]["BulkDataURI"].startswith(f"{system.url}/")
    rebuilt = Dataset.from_json(metadata, lambda url: bytes(client.retrieve_bulkdata(url)[0]))
    assert np.array_equal(rebuilt.waveform_array(1), dataset.waveform_array(1))
    assert rebuilt.WaveformAnnotationSequence == dataset.WaveformAnnotationSequence


@pytest.mark.parametrize("name", ["rtdose.dcm", "rtdose_expb.dcm", "rtdose_rle.dcm"])
def test_frames_come_uncompressed_and_little_endian(system, name):
    _, uids = stored(system, name)
    frames = web(system).retrieve_instance_frames(*uids, [15, 2], ("application/octet-stream",))
    assert frames == [read(sample("rtdose.dcm")).pixel_array[n].tobytes() for n in (14, 1)]


def test_compressed_frames_come_as_stored(system):
    dataset, uids = stored(system, "examples_ybr_color.dcm")
    frames = list(generate_frames(dataset.PixelData, number_of_frames=30))
    assert web(system).retrieve_instance_frames(*uids, [30, 1], ("image/jpeg",)) == [frames[29], frames[0]]
    statuses = [system.http.get(f"{url_of(dataset)}/frames/{n}").status_code for n in ("31", "0", "x")]
    assert statuses == [404, 400, 400]
    assert np.array_equal(picture(system, f"{url_of(dataset)}/frames/7/rendered"), dataset.pixel_array[6])
    assert picture(system, f"/dicom-web/studies/{uids[0]}/thumbnail").shape == (96, 128, 3)


def test_rendering_applies_rescale_window_and_inversion(system):
    dataset, uids = stored(system, "CT_small.dcm")
    units = dataset.pixel_array + float(dataset.RescaleIntercept)
    expected = np.clip((units - 39.5) / 399 + 0.5, 0, 1) * 255
    assert np.allclose(
        picture(system, f"{url_of(dataset)}/rendered?window=40,400,linear"), expected, atol=0.51
    )
    inverse, _ = stored(
        system, "CT_small.dcm", PhotometricInterpretation="MONOCHROME1", WindowCenter=40, WindowWidth=400
    )
    assert np.allclose(picture(system, f"{url_of(inverse)}/rendered"), 255 - expected, atol=0.51)
    assert web(system).retrieve_instance_rendered(*uids, ("image/jpeg",))[:2] == b"\xff\xd8"
    for bad in ("window=1,0", "viewport=99999,1", "quality=x"):
        assert system.http.get(f"{url_of(dataset)}/rendered?{bad}").status_code == 400


def test_rendering_applies_the_palette_and_refuses_what_is_no_image(system):
    dataset, _ = stored(system, "examples_palette.dcm")
    expected = apply_color_lut(dataset.pixel_array, dataset) >> 8
    assert np.array_equal(picture(system, f"{url_of(dataset)}/rendered"), expected)
    assert system.http.get(f"{url_of(stored(system, 'reportsi.dcm')[0])}/rendered").status_code == 406


def test_an_upload_reports_each_part_and_keeps_only_the_good(system):
    good, stranger = make_object(), make_object()
    before = files_on_disk(system)
    parts = body(b"no DICOM", file_bytes(stranger), b"", file_bytes(good))
    response = system.http.post(f"/dicom-web/studies/{good.StudyInstanceUID}", content=parts, headers=RELATED)
    answer = Dataset.from_json(response.json())
    assert response.status_code == 202
    assert [item.FailureReason for item in answer.FailedSOPSequence] == [0xC000, 0xA900, 0xC000]
    assert [item.RetrieveURL for item in answer.ReferencedSOPSequence] == [system.url + url_of(good)]
    assert [path.read_bytes() for path in files_on_disk(system) - before] == [file_bytes(good)]


@pytest.mark.parametrize(
    ("data", "headers", "status"),
    [
        (body(b"no DICOM"), RELATED, 409),
        (body(file_bytes(make_object()))[:-30], RELATED, 400),
        (b"no boundary here", RELATED, 400),
        (b"", RELATED, 400),
        (b"{}", {"Content-Type": "application/json"}, 415),
    ],
    ids=["junk", "cut", "no boundary", "empty", "other type"],
)
def test_a_bad_upload_is_refused_and_leaves_nothing(system, data, headers, status):
    before = files_on_disk(system)
    assert system.http.post("/dicom-web/studies", content=data, headers=headers).status_code == status
    assert files_on_disk(system) == before


def raw_upload(system, length):
    connection = socket.create_connection((system.host, system.http_port), timeout=30)
    head = (
        f"POST /dicom-web/studies HTTP/1.1\r\nHost: {system.host}\r\nAuthorization: Bearer {system.token}\r\n"
    )
    connection.sendall(f"{head}Content-Type: application/dicom\r\nContent-Length: {length}\r\n\r\n".encode())
    return connection


def test_an_upload_without_its_boundary_is_refused_before_its_end(system):
    with senders.connect(system.http_port) as connection:
        connection.sendall(http.head(http.STOW, http.MULTIPART, 10**9) + b"x" * 1_100_000)
        assert senders.heard(connection).startswith("HTTP/1.1 400")


def test_a_huge_upload_is_refused_before_it_is_read(system):
    with raw_upload(system, 1 << 40) as connection:
        assert b" 413 " in connection.recv(100)


def test_an_abandoned_upload_leaves_nothing(system):
    before = files_on_disk(system)
    with raw_upload(system, 1 << 30) as connection:
        connection.sendall(bytes(3 << 20))
        eventually(lambda: files_on_disk(system) != before)
    eventually(lambda: files_on_disk(system) == before)


def test_only_configured_viewers_may_call_and_only_dicomweb(system):
    def allowed(path, origin):
        asking = {"Access-Control-Request-Method": "GET", "Access-Control-Request-Headers": "authorization"}
        response = httpx.options(system.url + path, headers={"Origin": origin, **asking}, trust_env=False)
        return response.headers.get("access-control-allow-origin")

    assert allowed("/dicom-web/studies", peers.VIEWER) == peers.VIEWER
    assert allowed("/dicom-web/studies", "https://other.example.org") is None
    assert allowed("/api/studies", peers.VIEWER) is None
    unsigned = httpx.get(f"{system.url}/dicom-web/studies", headers={"Origin": peers.VIEWER}, trust_env=False)
    assert (unsigned.status_code, unsigned.headers["access-control-allow-origin"]) == (401, peers.VIEWER)


def test_rendering_applies_a_voi_table(system):
    table = Dataset()
    table.add_new("LUTDescriptor", "US", [4, 0, 8])
    table.add_new("LUTData", "US", [255, 10, 20, 0])
    pixels = {"Rows": 1, "Columns": 4, "BitsAllocated": 8, "BitsStored": 8, "PixelData": bytes([0, 1, 2, 9])}
    dataset = make_object(
        **pixels, SamplesPerPixel=1, PhotometricInterpretation="MONOCHROME2", VOILUTSequence=[table]
    )
    upload(system, dataset)
    assert picture(system, f"{url_of(dataset)}/rendered").tolist() == [[255, 10, 20, 0]]
