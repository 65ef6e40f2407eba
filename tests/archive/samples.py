"""Objects for the archive's tests: pydicom's own files, and small made ones."""

import copy
import io
import struct
import warnings
from functools import cache
from pathlib import Path

import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset

PYDICOM_DATA = Path(pydicom.__file__).parent / "data"
CUT_SHORT = {"MR_truncated.dcm", "rtplan_truncated.dcm"}


def sample(name):
    return PYDICOM_DATA / "test_files" / name


def read(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pydicom.dcmread(
            io.BytesIO(source) if isinstance(source, bytes) else source, force=True, **options
        )


@cache
def storable_samples():
    """Every whole file in the pydicom wheel that has a SOP Class and a SOP Instance UID."""
    found = []
    for path in sorted(PYDICOM_DATA.rglob("*")):
        if path.is_file() and path.suffix in ("", ".dcm") and path.name not in CUT_SHORT:
            dataset = read(path)
            if dataset.get("SOPClassUID") and dataset.get("SOPInstanceUID"):
                found.append(path)
    return found


def content(dataset, without=()):
    """Every value by tag, for comparing. Group lengths and padding are not content."""
    found = {}
    for tag in dataset.keys():  # noqa: SIM118 - iterating a dataset gives elements
        if tag.element == 0 or tag == 0xFFFCFFFC or tag in without:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            element = dataset[tag]
        if element.VR == "SQ":
            found[tag] = [content(item, without) for item in element.value]
        else:
            found[tag] = None if element.is_empty else str(element.value)
    return found


def make_object(syntax=uid.ExplicitVRLittleEndian, **attributes):
    dataset = Dataset()
    defaults = {
        "SOPClassUID": uid.SecondaryCaptureImageStorage,
        "SOPInstanceUID": uid.generate_uid(),
        "StudyInstanceUID": uid.generate_uid(),
        "SeriesInstanceUID": uid.generate_uid(),
        "PatientID": uid.generate_uid()[-16:],
        "PatientName": "Example^Erika",
        "StudyDate": "20240105",
        "Modality": "OT",
    }
    with warnings.catch_warnings(), pydicom.config.disable_value_validation():
        warnings.simplefilter("ignore")
        for keyword, value in (defaults | attributes).items():
            setattr(dataset, keyword, value)
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def changed(dataset, **attributes):
    result = copy.deepcopy(dataset)
    with pydicom.config.disable_value_validation():
        for keyword, value in attributes.items():
            result.pop(keyword, None)
            setattr(result, keyword, value)
    return result


def fresh(path):
    """A sample under identifiers of its own, so that tests can share a system."""
    keywords = ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID", "PatientID")
    return changed(read(path), **{keyword: uid.generate_uid() for keyword in keywords})


def file_bytes(dataset):
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset.save_as(buffer, enforce_file_format=True)
    return buffer.getvalue()


def saved(dataset, path):
    path.write_bytes(file_bytes(dataset))
    return path


def nested(depth, *, defined):
    """A Content Sequence within itself, in explicit little endian."""
    data = b""
    for _ in range(depth):
        if defined:
            data = struct.pack("<HHI", 0xFFFE, 0xE000, len(data)) + data
            data = struct.pack("<HH2sHI", 0x0040, 0xA730, b"SQ", 0, len(data)) + data
        else:
            opening = struct.pack("<HH2sHiHHi", 0x0040, 0xA730, b"SQ", 0, -1, 0xFFFE, 0xE000, -1)
            data = opening + data + struct.pack("<HHIHHI", 0xFFFE, 0xE00D, 0, 0xFFFE, 0xE0DD, 0)
    return data
