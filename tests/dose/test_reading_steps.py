import pytest
from pydantic import ValidationError
from pydicom import Dataset
from pydicom.uid import ExplicitVRBigEndian, ExplicitVRLittleEndian, ImplicitVRLittleEndian
from pynetdicom.dsutils import encode

from cardiobus.dicom import codec
from cardiobus.settings.dose import PrivateTag
from cardiobus_dose.readers.clock import iso_time
from cardiobus_dose.readers.step import makers_tags, read_step
from tests.dose.builders import add_block, dataset, ge_step

every_syntax = pytest.mark.parametrize(
    "syntax",
    [ImplicitVRLittleEndian, ExplicitVRLittleEndian, ExplicitVRBigEndian],
    ids=lambda uid: uid.keyword,
)


def read(step, syntax=ImplicitVRLittleEndian, philips_unit=None, mapped=()):
    sent = encode(step, syntax.is_implicit_VR, syntax.is_little_endian)
    return read_step(codec.decode(sent, syntax), [*mapped, *makers_tags(philips_unit)])


def philips_step(vr, fluoro, exposure, total):
    values = {0x20: (vr, fluoro), 0x30: (vr, exposure), 0x40: (vr, total), 0x41: (vr, 420)}
    return add_block(Dataset(), 0x41, "INTEGRIS 1.0", 0x12, values)


def test_standard_module_is_converted():
    exposure = dataset(KVP="78", XRayTubeCurrentInuA="450000", ExposureTime=120, FilterMaterial="COPPER")
    reading = read(
        dataset(
            ImageAndFluoroscopyAreaDoseProduct="423.7",
            EntranceDoseInmGy="612.5",
            EntranceDose=6,
            TotalTimeOfFluoroscopy=305,
            TotalNumberOfExposures=9,
            ExposureDoseSequence=[exposure],
        )
    )
    assert reading.totals.model_dump(exclude_none=True) == {
        "dap_gy_cm2": 42.37,
        "air_kerma_mgy": 612.5,
        "fluoro_time_s": 305,
        "exposures": 9,
    }
    (run,) = reading.events
    assert (run.kvp, run.tube_current_ma, run.exposure_time_ms, run.filters) == (78, 450, 120, ["copper"])


def test_entrance_dose_alone_is_in_decigray():
    assert read(dataset(EntranceDose=6)).totals.air_kerma_mgy == 600


def test_empty_attributes_are_no_dose_and_zero_is_one():
    assert read(dataset(TotalTimeOfFluoroscopy=None, ImageAndFluoroscopyAreaDoseProduct="")).is_empty
    assert read(dataset(TotalTimeOfFluoroscopy=0)).totals.fluoro_time_s == 0


@pytest.mark.parametrize("value", [b"-5", b"NaN ", b"1e999 ", b"12,5"])
def test_impossible_value_is_flagged_and_left_out(value):
    sent = b"\x18\x00\x5e\x11" + len(value).to_bytes(4, "little") + value
    reading = read_step(codec.decode(sent, ImplicitVRLittleEndian), [])
    assert reading.totals.dap_gy_cm2 is None
    assert "not a possible value" in reading.flags[0]


@every_syntax
@pytest.mark.parametrize("offset", [0x10, 0x42, 0xFF])
@pytest.mark.parametrize("creator_in_items", [True, False])
def test_ge_blocks_are_found_at_any_offset(syntax, offset, creator_in_items):
    reading = read(ge_step(offset, creator_in_items), syntax)
    totals = reading.totals
    assert (totals.fluoro_dap_gy_cm2, totals.acquisition_dap_gy_cm2, totals.dap_gy_cm2) == (12.05, 30, 42.05)
    (run,) = reading.events
    assert (run.number, run.started, run.plane, run.kvp, run.frames) == (3, "10:15:02", "B", 81.5, 60)
    assert (run.primary_angle_deg, run.secondary_angle_deg, run.source_detector_mm) == (-30, 20, 1050)


def test_stated_total_comes_before_the_sum_of_ge_parts():
    assert read(ge_step(ImageAndFluoroscopyAreaDoseProduct="500")).totals.dap_gy_cm2 == 50


def test_run_described_in_two_sequences_is_one_event():
    (run,) = read(ge_step(ExposureDoseSequence=[dataset(KVP="82", ExposureTime=7)])).events
    assert (run.kvp, run.exposure_time_ms) == (81.5, 7)


def test_another_creators_block_is_not_read_as_ge():
    assert read(add_block(Dataset(), 0x15, "SOMEONE ELSE", 0x10, {0x82: ("DS", "999")})).is_empty


def test_damaged_private_sequence_keeps_the_totals():
    step = dataset(TotalTimeOfFluoroscopy=30)
    reading = read(
        add_block(step, 0x27, "GEMS_DLX_DOSE_01", 0x10, {0x01: ("UN", b"\x01\x02\x03\x04\x05\x06")})
    )
    assert (reading.totals.fluoro_time_s, reading.events) == (30, [])


@every_syntax
@pytest.mark.parametrize(
    ("vr", "values"), [("DS", (12.5, 30, 42.5)), ("US", (12, 300, 312)), ("FL", (12.5, 30.25, 42.75))]
)
def test_philips_totals_stay_outside_the_totals_whatever_their_vr(syntax, vr, values):
    reading = read(philips_step(vr, *values), syntax)
    assert [(kept.value, kept.unit) for kept in reading.unconverted] == [(value, None) for value in values]
    assert reading.totals.model_dump(exclude_none=True) == {"frames": 420}


@pytest.mark.parametrize(
    ("unit", "quantity", "expected"), [("dGy.cm2", "dap_gy_cm2", 4.25), ("mGy", "air_kerma_mgy", 42.5)]
)
def test_philips_totals_count_once_the_site_sets_a_unit(unit, quantity, expected):
    reading = read(philips_step("DS", 12.5, 30, 42.5), philips_unit=unit)
    assert getattr(reading.totals, quantity) == expected
    assert reading.unconverted == []


@every_syntax
def test_philips_exposures_are_events(syntax):
    exposure = dataset(KVP="72", XRayTubeCurrent=510, PositionerPrimaryAngle="-25")
    add_block(exposure, 0x09, "INTEGRIS 1.0", 0x11, {0x08: ("CS", "FRONTAL"), 0x32: ("TM", "0930")})
    add_block(exposure, 0x19, "INTEGRIS 1.0", 0x10, {0x00: ("LO", "Coronary"), 0x40: ("DS", "12.5")})
    (run,) = read(add_block(Dataset(), 0x41, "INTEGRIS 1.0", 0x10, {0x50: ("SQ", [exposure])}), syntax).events
    assert (run.kvp, run.tube_current_ma, run.plane, run.started) == (72, 510, "A", "09:30:00")
    assert (run.protocol, run.frame_rate_per_s, run.primary_angle_deg) == ("Coronary", 12.5, -25)


def test_site_maps_a_private_tag():
    tag = PrivateTag(creator="ACME", tag="(0033,xx1A)", quantity="air_kerma_mgy", unit="Gy", vr="UL")
    step = add_block(Dataset(), 0x33, "ACME", 0x21, {0x1A: ("UL", 2)})
    assert read(step, mapped=[tag]).totals.air_kerma_mgy == 2000


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"tag": "0032,xx10"}, "odd group"),
        ({"quantity": "dap", "unit": "Gy.m2"}, "dap_gy_cm2"),
        ({"quantity": "dap_gy_cm2", "unit": "mGy"}, "not a unit of dap_gy_cm2"),
        ({"quantity": "dap_gy_cm2"}, "not a unit of dap_gy_cm2"),
    ],
)
def test_bad_mapping_is_refused_with_its_cause(given, complaint):
    with pytest.raises(ValidationError, match=complaint):
        PrivateTag(**{"creator": "ACME", "tag": "0033,xx10"} | given)


@pytest.mark.parametrize(
    ("sent", "read"), [("0930", "09:30:00"), ("10:15:02.5", "10:15:02.5"), ("12.5", None), ("2500", None)]
)
def test_run_time_that_is_a_duration_is_no_time_of_day(sent, read):
    assert iso_time(sent) == read
