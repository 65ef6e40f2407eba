from itertools import count, permutations

from hypothesis import given, settings
from hypothesis import strategies as st

from cardiobus.dose.quantities import IrradiationEvent, Totals
from cardiobus.settings.dose import DoseSettings
from cardiobus_dose.joining import Senders, join
from cardiobus_dose.reading import Reading, Source
from cardiobus_dose.summary import study_dose

serial = count(1000)


def step(dap, device="XRAY", kvps=(), **more):
    number = next(serial)
    return Reading(
        source=Source.MPPS,
        uid=f"1.{number}",
        time=str(number),
        device=device,
        totals=Totals(dap_gy_cm2=dap),
        events=[IrradiationEvent(kvp=kvp) for kvp in kvps],
    ).model_copy(update=more)


def report(dap, events=(), device="XRAY", **more):
    """Event n gave n Gy·cm² in one second of fluoroscopy."""
    listed = [IrradiationEvent(uid=f"2.{n}", dap_gy_cm2=n, duration_s=1, kind="fluoroscopy") for n in events]
    totals = Totals(dap_gy_cm2=dap, fluoro_time_s=len(listed) or None)
    return step(dap, device, **{"source": Source.REPORT, "events": listed, "totals": totals} | more)


def joined(*readings, running=(), stores_as=None):
    """The study's dose, which must be the same in every order of arrival."""
    senders = Senders(
        lambda title: title in running,
        lambda title: title == "PACS",
        lambda title: (stores_as or {}).get(title, []),
    )
    first, *others = (
        study_dose("1", join(order, senders), DoseSettings().alerts) for order in permutations(readings)
    )
    assert all(other == first for other in others)
    return first


def test_steps_add_up_without_rounding_noise():
    dose = joined(step(0.1), step(0.2))
    assert (dose.dap_gy_cm2, dose.air_kerma_mgy, dose.source) == (0.3, None, "mpps")


def test_running_totals_are_not_added_but_other_devices_are():
    dose = joined(step(10, kvps=[70]), step(25, kvps=[70, 70, 80]), step(4, "OTHER"), running=["XRAY"])
    assert (dose.dap_gy_cm2, [event.kvp for event in dose.events]) == (29, [70, 70, 80])


def test_running_total_that_falls_is_flagged():
    dose = joined(step(25), step(10), running=["XRAY"])
    assert dose.dap_gy_cm2 == 25
    assert "went down" in dose.flags[0]


def test_report_replaces_the_same_devices_steps():
    dose = joined(step(10), step(5), report(16, [1, 2]))
    assert (dose.dap_gy_cm2, dose.source, dose.event_count) == (16, "sr", 2)


def test_report_leaves_another_devices_steps():
    dose = joined(step(10), step(5, "CARM"), report(11, [1]))
    assert (dose.dap_gy_cm2, dose.source) == (16, "mixed")


def test_report_on_one_step_leaves_the_devices_other_step():
    first, second = step(10), step(5)
    assert joined(first, second, report(11, [1], references=[first.uid])).dap_gy_cm2 == 16


def test_report_under_another_title_is_known_by_its_step_or_station():
    first = step(10, stations=["LAB1"])
    assert joined(first, report(11, [1], "XRAY_STORE", references=[first.uid])).dap_gy_cm2 == 11
    assert joined(first, report(11, [1], "XRAY_STORE", stations=["Lab1"])).dap_gy_cm2 == 11


def test_report_under_an_unrelated_title_is_doubted_until_the_site_says_whose_it_is():
    readings = step(10), report(11, [1], "XRAY_STORE")
    assert joined(*readings).dap_gy_cm2 == 21
    assert "steps of XRAY and a report from XRAY_STORE both count" in joined(*readings).flags[0]
    told = joined(*readings, stores_as={"XRAY": ["XRAY_STORE"]})
    assert (told.dap_gy_cm2, told.flags) == (11, [])


def test_report_through_a_pacs_belongs_to_the_only_x_ray_system():
    dose = joined(step(10), report(11, [1], "PACS"))
    assert dose.dap_gy_cm2 == 11
    assert any("another route" in flag for flag in dose.flags)


def test_report_without_totals_does_not_erase_the_steps():
    assert joined(step(10), report(None)).dap_gy_cm2 == 10


def test_repeated_report_counts_once_and_the_later_one_wins():
    assert joined(report(3.5, [1, 2]), report(3.6, [1, 2])).dap_gy_cm2 == 3.6


def test_report_that_includes_another_replaces_it():
    dose = joined(report(3.5, [1, 2]), report(7, [1, 2, 3]))
    assert (dose.dap_gy_cm2, dose.event_count) == (7, 3)


def test_reports_that_continue_each_other_add_their_stated_totals():
    assert joined(report(3.5, [1, 2]), report(7.5, [3, 4])).dap_gy_cm2 == 11


def test_overlapping_reports_count_shared_events_once():
    dose = joined(report(6.5, [1, 2, 3]), report(7.25, [3, 4]))
    assert (dose.dap_gy_cm2, dose.fluoro_time_s, dose.event_count) == (10.75, 4, 4)


def test_continued_reports_with_running_totals():
    reports = report(3, [1, 2], covers_study=True), report(10, [3, 4], covers_study=True)
    assert joined(*reports, running=["XRAY"]).dap_gy_cm2 == 10


def test_reports_without_events_restate_their_scope():
    assert joined(report(4, scope="a"), report(9, scope="a"), report(2, scope="b")).dap_gy_cm2 == 11


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.frozensets(st.integers(1, 8), min_size=1), min_size=1, max_size=3))
def test_however_reports_overlap_each_event_counts_once(event_sets):
    dose = joined(*(report(sum(events), sorted(events)) for events in event_sets))
    everything = frozenset().union(*event_sets)
    assert (dose.dap_gy_cm2, dose.event_count) == (sum(everything), len(everything))


def test_alert_is_raised_at_its_level():
    reached = Totals(dap_gy_cm2=499.9, air_kerma_mgy=5000, fluoro_time_s=3600)
    assert [alert.quantity for alert in joined(step(0, totals=reached)).alerts] == [
        "air_kerma_mgy",
        "fluoro_time_s",
    ]


def test_missing_total_stays_unknown_but_its_events_still_alert():
    dose = joined(report(None, [300, 301]))
    assert dose.dap_gy_cm2 is None
    assert [(alert.quantity, alert.value) for alert in dose.alerts] == [("dap_gy_cm2", 601)]


def test_partial_sum_is_flagged():
    dose = joined(step(10), step(None, totals=Totals(fluoro_time_s=4)))
    assert dose.dap_gy_cm2 == 10
    assert "too low" in dose.flags[0]
