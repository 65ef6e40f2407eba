import pytest

from cardiobus.dicom import attributes, codec
from cardiobus_dose.readers.report import read_report
from cardiobus_dose.report_file import read_report_file
from tests.dose.builders import (
    ALL_PLANES,
    PLANE_A,
    PLANE_B,
    code,
    event,
    item,
    num,
    report,
    step_scope,
    study_scope,
    totals,
)
from tests.support.samples import run_tool, sample


def read(*content):
    made = codec.from_dataset(report(*content))
    return read_report(made, attributes.items(made, "ContentSequence"))


@pytest.mark.parametrize(
    ("name", "dap", "kerma", "seconds", "events", "first_kvp"),
    [
        ("philips_allura_clarity_u104", 0.078391324289, 0.70936639118, 37, 25, None),
        ("philips_allura_clarity_u601", 0.10925838852, 5.52845528455, 55, 29, 48.58),
        ("siemens_axiom_artis", 0.0937, 1.36, 18, 21, 77),
        ("siemens_axiom_example_procedure", 2.7902, 14.06, 74, 24, 77),
    ],
)
def test_real_report_gives_its_stated_totals(name, dap, kerma, seconds, events, first_kvp):
    reading = read_report_file(sample(f"dose/pyskindose_{name}.dcm"))
    found = reading.totals
    assert (found.dap_gy_cm2, found.air_kerma_mgy, found.fluoro_time_s) == (dap, kerma, seconds)
    assert len({event.uid for event in reading.events}) == events
    assert all(event.kvp and event.kind and event.started for event in reading.events)
    assert first_kvp in (None, reading.events[0].kvp)
    assert reading.flags == []


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        ("Gy.m2", 0.0025),
        ("Gym2", 0.0025),
        ("dGy.cm2", 250),
        ("Gy.cm^2", 25),
        ("uGy.m2", 2500),
        ("cGycm2", 2500),
    ],
)
def test_dose_area_product_is_converted_from_its_stated_unit(unit, value):
    assert read(totals(dap=value, dap_unit=unit)).totals.dap_gy_cm2 == 25


@pytest.mark.parametrize(("unit", "value"), [("Gy", 1.5), ("mGy", 1500), ("dGy", 15)])
def test_air_kerma_is_converted_from_its_stated_unit(unit, value):
    assert read(totals(kerma=value, kerma_unit=unit)).totals.air_kerma_mgy == 1500


@pytest.mark.parametrize("unit", ["R.cm2", "mGy", ""])
def test_unknown_unit_is_flagged_and_never_assumed(unit):
    reading = read(totals(dap=3, kerma=7, dap_unit=unit), event(1))
    assert (reading.totals.dap_gy_cm2, reading.totals.air_kerma_mgy) == (None, 7)
    assert reading.unconverted[0].value == 3
    assert repr(unit) in reading.flags[0]


def test_empty_numeric_items_are_unknown():
    reading = read(totals(dap=3, kerma=None, time=""), event(1, None))
    assert (reading.totals.air_kerma_mgy, reading.totals.fluoro_time_s) == (None, None)
    assert reading.events[0].dap_gy_cm2 is None
    assert reading.flags == []


def test_planes_add_up():
    reading = read(totals(3, 30, 10, PLANE_A), totals(2, 20, 5, PLANE_B))
    assert (reading.totals.dap_gy_cm2, reading.totals.air_kerma_mgy) == (5, 50)
    assert reading.planes["B"].dap_gy_cm2 == 2


def test_total_for_all_planes_is_not_added_to_its_parts():
    reading = read(totals(3, 30, 10, PLANE_A), totals(2, 20, 10, PLANE_B), totals(5, None, 10, ALL_PLANES))
    assert (reading.totals.dap_gy_cm2, reading.totals.air_kerma_mgy, reading.totals.fluoro_time_s) == (
        5,
        50,
        10,
    )


def test_values_for_each_pulse_come_as_items_or_as_one_list():
    pulses = [num("113733", 70, "kV"), num("113733", 80, "kV"), num("113736", [1000, 3000], "uA.s")]
    (found,) = read(totals(1), event(1, 1, *pulses)).events
    assert (found.kvp, found.exposure_mas) == (75, 4)
    assert found.per_pulse == {"kvp": [70, 80], "exposure_mas": [1, 3]}


def test_private_code_with_a_standard_value_is_not_mistaken():
    private = num("113733", 999, "kV")
    private.ConceptNameCodeSequence = code("113733", "99ACME")
    assert read(totals(1), event(1, 1, private)).events[0].kvp is None


def test_report_without_projection_totals_says_so():
    assert "no totals" in read().flags[0]


def test_scope_says_which_step_or_study_a_report_covers():
    of_step, of_study = read(step_scope("2.25.7"), totals(1)), read(study_scope(), totals(1))
    assert (of_step.references, of_step.scope, of_step.covers_study) == (["2.25.7"], "2.25.7", False)
    assert (of_study.references, of_study.covers_study) == ([], True)


@pytest.mark.parametrize("options", [["+ti", "-e"], ["+te", "-e"], ["+tb"], ["+td"]], ids=" ".join)
def test_report_reads_the_same_in_every_encoding(tmp_path, options):
    original = sample("dose/pyskindose_siemens_axiom_example_procedure.dcm")
    run_tool("dcmconv", *options, original, tmp_path / "report.dcm")
    reading = read_report_file(tmp_path / "report.dcm")
    assert reading == read_report_file(original)
    assert reading.events[0].protocol == "FL låg High Con."


def test_report_of_a_very_long_procedure_is_read(tmp_path):
    comment = item("121106", "TEXT", TextValue="x" * 1_000_000)
    report(totals(600), *(event(n, 1, comment) for n in range(20))).save_as(
        tmp_path / "long.dcm", enforce_file_format=True
    )
    reading = read_report_file(tmp_path / "long.dcm")
    assert (reading.totals.dap_gy_cm2, len(reading.events)) == (600, 20)


def test_cut_report_is_flagged_and_gives_no_totals(tmp_path):
    (tmp_path / "cut.dcm").write_bytes(
        sample("dose/pyskindose_siemens_axiom_artis.dcm").read_bytes()[:60_001]
    )
    reading = read_report_file(tmp_path / "cut.dcm")
    assert (reading.totals.dap_gy_cm2, "damaged" in reading.flags[0]) == (None, True)


def test_planes_without_a_known_code_are_added_and_a_contradiction_is_flagged():
    assert read(totals(3, plane="FRONTAL"), totals(4, plane="LATERAL")).totals.dap_gy_cm2 == 7
    repeated, contradicted = read(totals(3), totals(3)), read(totals(3), totals(4))
    assert (repeated.totals.dap_gy_cm2, repeated.flags) == (3, [])
    assert (contradicted.totals.dap_gy_cm2, len(contradicted.flags)) == (3, 1)
