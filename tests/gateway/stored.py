"""Objects on the volume, as the archive would describe them."""

import hashlib

from cardiobus.messages.archive import Instance, StoredFile
from tests.gateway.rig import PATIENT


def archived(gateway, dataset, **fields):
    path = gateway.data_dir / f"{dataset.SOPInstanceUID}.dcm"
    path.parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)
    content = path.read_bytes()
    return Instance(
        sop_class_uid=dataset.SOPClassUID,
        sop_instance_uid=dataset.SOPInstanceUID,
        series_instance_uid=dataset.SeriesInstanceUID,
        study_instance_uid=dataset.StudyInstanceUID,
        transfer_syntax=dataset.file_meta.TransferSyntaxUID,
        patient=PATIENT,
        file=StoredFile(path=path.name, sha256=hashlib.sha256(content).hexdigest(), size=len(content)),
        **fields,
    )
