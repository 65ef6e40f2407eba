"""Dose reports and steps as makers write them."""

from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.uid import ExplicitVRLittleEndian, XRayRadiationDoseSRStorage, generate_uid

PLANE_A, PLANE_B, SINGLE_PLANE, ALL_PLANES = "113620", "113621", "113622", "113890"


def dataset(**keywords):
    made = Dataset()
    made.update(keywords)
    return made


def code(value, scheme="DCM"):
    # Every meaning is the same on purpose: nothing may be recognised by it.
    return [dataset(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning="Bedeutung")]


def item(name, value_type, **keywords):
    return dataset(
        RelationshipType="CONTAINS", ValueType=value_type, ConceptNameCodeSequence=code(name), **keywords
    )


def num(name, value, unit):
    measured = [dataset(NumericValue=value, MeasurementUnitsCodeSequence=code(unit, "UCUM"))]
    return item(name, "NUM", MeasuredValueSequence=[] if value is None else measured)


def container(name, *children):
    return item(name, "CONTAINER", ContinuityOfContent="SEPARATE", ContentSequence=list(children))


def totals(dap=None, kerma=None, time=None, plane=SINGLE_PLANE, dap_unit="Gy.cm2", kerma_unit="mGy"):
    return container(
        "113702",
        item("113764", "CODE", ConceptCodeSequence=code(plane)),
        num("113722", dap, dap_unit),
        num("113725", kerma, kerma_unit),
        num("113730", time, "s"),
    )


def event(number, dap=1, *more, kerma=10, seconds=2):
    return container(
        "113706",
        item("113769", "UIDREF", UID=f"2.25.{number}"),
        item("113721", "CODE", ConceptCodeSequence=code("44491008", "SCT")),
        num("122130", dap, "Gy.cm2"),
        num("113738", kerma, "mGy"),
        num("113742", seconds, "s"),
        *more,
    )


def step_scope(step_uid):
    uid = item("121126", "UIDREF", UID=step_uid)
    return item("113705", "CODE", ConceptCodeSequence=code("113016"), ContentSequence=[uid])


def study_scope(study_uid="2.25.1"):
    uid = item("110180", "UIDREF", UID=study_uid)
    return item("113705", "CODE", ConceptCodeSequence=code("113014"), ContentSequence=[uid])


def report(*content, **keywords):
    made = dataset(
        SOPClassUID=XRayRadiationDoseSRStorage,
        SOPInstanceUID=generate_uid(),
        SeriesInstanceUID=generate_uid(),
        StudyInstanceUID=generate_uid(),
        Modality="SR",
        ContentDate="20260105",
        ContentTime="100000",
        ValueType="CONTAINER",
        ConceptNameCodeSequence=code("113701"),
        ContentSequence=list(content),
    )
    made.update(keywords)
    made.file_meta = FileMetaDataset()
    made.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return made


def add_block(target, group, creator, offset, elements):
    target.add_new((group, offset), "LO", creator)
    for element, (vr, value) in elements.items():
        target.add_new((group, offset << 8 | element), vr, value)
    return target


def ge_step(offset=0x10, creator_in_items=True, **keywords):
    run = add_block(
        Dataset(),
        0x27,
        "GEMS_DLX_DOSE_01",
        offset,
        {
            0x02: ("IS", 3),
            0x03: ("TM", "101502"),
            0x04: ("IS", 60),
            0x05: ("DS", "15"),
            0x06: ("CS", "LT"),
            0x07: ("DS", "81.5"),
            0x08: ("DS", "640"),
            0x11: ("DS", "-30"),
            0x12: ("DS", "20"),
            0x13: ("DS", "105"),
        },
    )
    if not creator_in_items:
        del run[0x27, offset]
    step = add_block(dataset(**keywords), 0x27, "GEMS_DLX_DOSE_01", offset, {0x01: ("SQ", [run])})
    return add_block(step, 0x15, "GEMS_DL_STUDY_01", offset, {0x82: ("DS", "120.5"), 0x84: ("DS", "300")})
