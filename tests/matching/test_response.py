from cardiobus.dicom.attributes import build
from cardiobus.dicom.matching import projector

CODE = build(CodeValue="CSO_BRUCE", CodingSchemeDesignator="99GE", CodeMeaning="Bruce")


def test_answer_has_the_keys_asked_for_and_no_others():
    query = build(PatientID="7*", PatientSex="", SpecificCharacterSet="ISO_IR 100")
    query["00100000"] = {"vr": "UL", "Value": [4]}
    assert projector(query)(build(PatientID="77", PatientName="Doe")) == build(PatientID="77", PatientSex="")


def test_empty_sequence_or_empty_item_returns_the_whole_sequence():
    stored = build(ProcedureCodeSequence=[CODE])
    assert projector(build(ProcedureCodeSequence=[]))(stored) == stored
    assert projector(build(ProcedureCodeSequence=[{}]))(stored) == stored


def test_no_code_means_no_item():
    project = projector(build(ProcedureCodeSequence=[build(CodeValue="")]))
    assert project({}) == project(build(ProcedureCodeSequence=[build(CodeValue="")]))
    assert project({}) == build(ProcedureCodeSequence=[])
    assert project(build(ProcedureCodeSequence=[CODE])) == build(
        ProcedureCodeSequence=[build(CodeValue="CSO_BRUCE")]
    )


def test_private_key_is_found_by_its_creator():
    def block(number, creator, *value):
        return {
            f"000900{number}": {"vr": "LO", "Value": [creator]},
            f"0009{number}01": {"vr": "LO", **dict(value)},
        }

    stored = block(10, "OTHER", ("Value", ["no"])) | block(11, "MAKER", ("Value", ["yes"]))
    assert projector(block(10, "MAKER"))(stored) == block(10, "MAKER", ("Value", ["yes"]))
    assert projector(block(10, "THIRD"))(stored) == block(10, "THIRD")
