from types import SimpleNamespace

import pytest

from cardiobus.dose.quantities import IrradiationEvent
from cardiobus.messages.orders import OrderStatus
from cardiobus_console import wording
from cardiobus_console.pages.dose_plot import plot
from cardiobus_console.pages.progress import progress


@pytest.mark.parametrize(
    ("status", "objects", "committed", "words", "reached"),
    [
        ("scheduled", 0, 0, "Scheduled", "Scheduled"),
        ("started", 1, 0, "Started · 1 object", "Scheduled Started Stored"),
        ("completed", 3, 2, "Stored · 3 objects", "Scheduled Started Completed Stored"),
        ("completed", 3, 3, "Committed · 3 objects", "Scheduled Started Completed Stored Committed"),
        ("cancelled", 1, 0, "Cancelled · 1 object", "Scheduled Stored"),
    ],
)
def test_order_is_committed_only_when_every_object_is(status, objects, committed, words, reached):
    found = progress(SimpleNamespace(status=OrderStatus(status), objects=objects), committed)
    assert (found.words, [stage for stage, is_reached in found.stages.items() if is_reached]) == (
        words,
        reached.split(),
    )


@pytest.mark.parametrize(
    ("value", "written"), [(None, "–"), (0, "0"), (0.0783913, "0.0784"), (100, "100"), (5012.3, "5\u202f012")]
)
def test_unknown_and_small_amounts_are_not_zero(value, written):
    assert wording.amount(value) == written


def test_names_and_dates_are_written_for_people():
    assert wording.person("Example^Erin^Q^Dr^Jr=例^花") == "Example, Dr Erin Q, Jr (例, 花)"
    assert wording.person("^^") == ""
    assert wording.dicom_moment("20240229081500.25+0100") == "2024-02-29 08:15:00 +0100"
    assert wording.day("unknown") == "unknown"


@pytest.mark.parametrize(
    ("born", "age"),
    [
        ("1950-03-10", "74 years"),
        ("1950-03-11", "73 years"),
        ("2022-03-11", "23 months"),
        ("2024-03-09", "1 day"),
        ("2025-01-01", ""),
        ("1950", ""),
    ],
)
def test_age_on_a_day(born, age):
    assert wording.age(born, "2024-03-10 08:00") == age


def test_bars_are_in_proportion_and_a_run_without_a_value_has_none():
    drawn = plot([IrradiationEvent(dap_gy_cm2=value) for value in (1, None, 4)])
    assert [bar.number for bar in drawn.bars] == [1, 3]
    assert drawn.bars[1].height == pytest.approx(4 * drawn.bars[0].height)


def test_voltages_are_plotted_but_never_summed():
    assert plot([IrradiationEvent(kvp=80)]).running_sum == ""
    assert plot([IrradiationEvent()]) is None
