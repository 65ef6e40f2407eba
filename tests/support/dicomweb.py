"""What the archive holds, as DICOMweb gives it."""

import email
from io import BytesIO

import pydicom


def instances(system, study_uid):
    response = system.http.get(f"/dicom-web/studies/{study_uid}/instances").raise_for_status()
    return [each["00080018"]["Value"][0] for each in response.json()] if response.content else []


def retrieved(system, study_uid, series_uid, instance_uid):
    path = f"/dicom-web/studies/{study_uid}/series/{series_uid}/instances/{instance_uid}"
    accept = 'multipart/related; type="application/dicom"; transfer-syntax=*'
    response = system.http.get(path, headers={"Accept": accept}).raise_for_status()
    whole = f"Content-Type: {response.headers['content-type']}\r\n\r\n".encode() + response.content
    (part,) = email.message_from_bytes(whole).get_payload()
    return pydicom.dcmread(BytesIO(part.get_payload(decode=True)))
