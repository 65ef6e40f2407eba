import pytest
from pydantic import ValidationError

from cardiobus.settings.longterm import ForwardRule, LongtermSettings
from cardiobus_archive.longterm.purging import bytes_to_free
from cardiobus_archive.longterm.rules import destinations

RULES = [
    ForwardRule(to="PACS", modalities=["xa", "US"]),
    ForwardRule(to="PACS", commit=False),
    ForwardRule(to="STUDY", sop_classes=["1.2"], devices=["CART"], commit=False),
]


@pytest.mark.parametrize(
    ("modality", "sop_class", "device", "expected"),
    [
        ("XA", "1.1", "XRAY", {"PACS": True}),
        ("ECG", "1.2", "CART", {"PACS": False, "STUDY": False}),
        ("ECG", "1.2", "OTHER", {"PACS": False}),
        ("XA", "1.1", "PACS", {}),
    ],
)
def test_object_goes_where_every_condition_holds_and_never_back(modality, sop_class, device, expected):
    assert destinations(RULES, modality, sop_class, device) == expected


@pytest.mark.parametrize(
    ("settings", "used", "excess"),
    [
        ({}, 999, 0),
        ({"purge_above_percent": 80}, 800, 0),
        ({"purge_above_percent": 80}, 810, 60),
        ({"purge_above_percent": 80, "purge_down_to_percent": 50}, 810, 310),
    ],
)
def test_purge_starts_above_the_watermark_and_goes_down_to_the_lower_one(settings, used, excess):
    assert bytes_to_free(LongtermSettings(**settings), used, 1000 - used) == excess


def test_watermarks_in_the_wrong_order_are_refused():
    with pytest.raises(ValidationError, match="at least as high"):
        LongtermSettings(purge_above_percent=50, purge_down_to_percent=80)
