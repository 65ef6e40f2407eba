"""What the runtime promises every service, on both buses."""

import threading
from contextlib import closing
from datetime import timedelta

import pytest
import sqlalchemy as sa

from cardiobus import clock, correlation
from cardiobus.database.tables import commands, stream_position
from cardiobus.errors import Cause, Refused, Unavailable
from cardiobus.messages.base import Command, Model, Request
from cardiobus.messages.envelope import Envelope
from cardiobus.messages.operations import DeviceConnected
from cardiobus.messages.parties import Caller
from cardiobus.messages.queues import ShowBacklog
from tests.core.conftest import notes
from tests.support.waiting import eventually


class Echoed(Model):
    text: str


class Echo(Request[Echoed]):
    service = "dose"

    text: str


class Deliver(Command):
    service = "dose"

    text: str


class Patient(Deliver):
    longest_retry_seconds = 3600


def connected(title):
    return DeviceConnected(caller=Caller(ae_title=title))


def noted(service):
    with service.work(read_only=True) as work:
        return {row.text for row in work.all(sa.select(notes))}


def note_caller(event, work):
    work.execute(work.insert(notes).values(text=event.caller.ae_title).on_conflict_do_nothing())


def follow(handler):
    return lambda service: service.follows(DeviceConnected, handler)


def test_an_answer_carries_the_correlation_id(stage):
    stage.start(
        "dose", lambda s: s.answers(Echo, lambda m, _: Echoed(text=m.text + correlation.current_id()))
    )

    with correlation.correlated("-abc"):
        assert stage.bus.request(Echo(text="Zoë")).text == "Zoë-abc"


def test_a_refusal_crosses_the_bus_whole_and_undoes_rows_and_events(stage):
    def refuse(message, work):
        work.execute(notes.insert().values(text=message.text))
        work.emit(connected("UNDONE"))
        raise Refused("not today", Cause.CONFLICT, status=0x0111)

    follower = stage.start("mpps", follow(note_caller))
    service = stage.start("dose", lambda s: s.answers(Echo, refuse))

    with pytest.raises(Refused, match="not today") as refusal:
        stage.bus.request(Echo(text="undone"))
    with service.work() as work:
        work.emit(connected("AFTER"))

    assert (refusal.value.cause, refusal.value.status) == (Cause.CONFLICT, 0x0111)
    eventually(lambda: "AFTER" in noted(follower))
    assert "UNDONE" not in noted(follower)
    assert "undone" not in noted(service)


def test_a_bug_in_a_handler_is_answered_without_its_text(stage):
    stage.start("dose", lambda s: s.answers(Echo, lambda m, _: {}[m.text]))

    with pytest.raises(Refused, match=r"Internal error at Echo \(KeyError\)") as refusal:
        stage.bus.request(Echo(text="Doe^Jane"))

    assert "Doe" not in refusal.value.reason


def test_a_request_past_its_deadline_is_never_carried_out(stage):
    seen = []
    with pytest.raises(Unavailable):
        stage.bus.request(Echo(text="late"), timeout=0.2)

    stage.start("dose", lambda s: s.answers(Echo, lambda m, _: seen.append(m.text) or Echoed(text="")))
    stage.bus.request(Echo(text="in time"))

    assert seen == ["in time"]


def test_an_oversized_message_is_refused_before_the_broker_sees_it(stage):
    with pytest.raises(Refused, match="16 MiB"):
        stage.bus.request(Echo(text="x" * 2**24))


def test_text_that_is_not_unicode_is_refused(stage):
    with pytest.raises(Refused, match="surrogate"):
        stage.bus.request(Echo(text="\ud800"))


def test_an_event_waits_for_a_service_that_has_never_run(stage):
    stage.bus.publish([Envelope.of(connected("EARLY"))])

    follower = stage.start("storage-commit", follow(note_caller))

    eventually(lambda: "EARLY" in noted(follower))


def test_a_passing_fault_is_waited_out_and_makes_no_dead_letter(stage):
    faults = [Unavailable("away"), OSError(28, "No space left on device"), ConnectionResetError()]

    def falter(event, work):
        if event.caller.ae_title == "PATIENT" and faults:
            raise faults.pop()
        note_caller(event, work)

    follower = stage.start("mpps", follow(falter))
    follower.publish(connected("PATIENT"))

    eventually(lambda: "PATIENT" in noted(follower))
    assert stage.bus.dead_letters(10) == []


def test_a_hopeless_event_becomes_a_dead_letter_that_can_be_replayed(stage):
    mended = threading.Event()

    def choke(event, work):
        note_caller(event, work)
        if event.caller.ae_title == "POISON" and not mended.is_set():
            raise ValueError

    follower = stage.start("mpps", follow(choke))
    stage.bus.publish([Envelope.of(connected(title)) for title in ("BEFORE", "POISON", "BEHIND")])

    [letter] = eventually(lambda: stage.bus.dead_letters(10))
    eventually(lambda: {"BEFORE", "BEHIND"} <= noted(follower))
    assert "POISON" not in noted(follower)
    assert (letter.service, "POISON" in letter.content) == ("mpps", True)

    mended.set()
    stage.bus.replay(letter.id)
    eventually(lambda: "POISON" in noted(follower))
    assert stage.bus.dead_letters(10) == []


def test_a_failing_lane_keeps_its_order_and_holds_up_no_other(stage):
    back, delivered = threading.Event(), []

    def deliver(command, _work):
        if command.text == "a1" and not back.is_set():
            raise Unavailable("the receiver is off")
        delivered.append(command.text)

    service = stage.start("dose", lambda s: s.obeys(Deliver, deliver))
    with service.work() as work:
        for text in ("a1", "a2", "b1", "a3"):
            work.send(Deliver(text=text), lane=text[0])

    def failing_lanes():
        lanes = stage.bus.request(ShowBacklog(), service="dose").lanes
        return [(lane.name, lane.depth, lane.last_fault) for lane in lanes if lane.failures]

    eventually(lambda: delivered == ["b1"])
    assert eventually(failing_lanes) == [("a", 3, "the receiver is off")]
    back.set()
    eventually(lambda: delivered == ["b1", "a1", "a2", "a3"])


def test_a_command_outlasts_a_restart_and_can_be_hastened(stage):
    delivered = []
    with stage.prepare("dose").service.work() as work:
        work.send(Patient(text="report"), lane="CART/1")
        tomorrow = clock.now() + timedelta(days=1)
        work.execute(commands.update().values(failures=20, due_at=tomorrow))
    stage.clear()

    service = stage.start("dose", lambda s: s.obeys(Patient, lambda c, _: delivered.append(c.text)))
    with service.work() as work:
        work.hasten("CART/")

    eventually(lambda: delivered == ["report"])


def test_a_refused_command_becomes_a_dead_letter_and_frees_its_lane(stage):
    delivered, refusing = [], {"bad"}

    def deliver(command, _work):
        if command.text in refusing:
            raise Refused("it will not have it")
        delivered.append(command.text)

    service = stage.start("dose", lambda s: s.obeys(Deliver, deliver))
    with service.work() as work:
        work.send(Deliver(text="bad"), lane="c")
        work.send(Deliver(text="good"), lane="c")

    eventually(lambda: delivered == ["good"])
    [letter] = stage.bus.dead_letters(10)
    assert letter.reason == "it will not have it"
    refusing.clear()
    stage.bus.replay(letter.id)
    eventually(lambda: delivered == ["good", "bad"])


def test_what_a_killed_edge_left_in_its_journal_is_published(stage):
    folder = stage.settings.current().data_dir / "journal" / "mpps"
    folder.mkdir(parents=True, exist_ok=True)
    whole = Envelope.of(connected("ORPHAN")).encode()
    (folder / "0-killed.jsonl").write_bytes(b"\n" + whole + b"\n" + whole[:40])

    follower = stage.start("mpps", follow(note_caller))

    eventually(lambda: "ORPHAN" in noted(follower) and not list(folder.iterdir()))


def test_a_stream_reader_starts_over_in_a_stream_that_is_not_its_own(stage):
    first, seen = Envelope.of(connected("FIRST")), []
    stage.bus.publish([first, Envelope.of(connected("SECOND"))])
    with stage.prepare("audit").service.work() as work:
        work.execute(
            stream_position.insert().values(id=1, position=stage.bus.stream_end() - 1, message_id="other")
        )
    stage.clear()

    stage.start("audit", lambda s: s.reads_stream(lambda batch, _: seen.extend(each.id for each in batch)))

    eventually(lambda: first.id in seen)


def test_the_stream_is_read_from_any_offset(stage):
    start = stage.bus.stream_end()
    sent = [Envelope.of(connected(f"N{number}")) for number in range(3)]
    stage.bus.publish(sent)

    with closing(stage.bus.open_stream(start + 1)) as reader:
        [delivery] = reader.read(1, 10)

    assert (delivery.position, Envelope.decode(delivery.content).id) == (start + 1, sent[1].id)
    assert stage.bus.stream_end() == start + 3


def test_text_that_postgres_cannot_hold_is_stored_all_the_same(stage):
    service = stage.prepare("archive").service
    with service.work() as work:
        work.execute(notes.insert().values(text="a\0b\ud800c"))

    assert "a\ufffdb\ufffdc" in noted(service)


def test_text_is_compared_by_code_point(stage):
    with stage.prepare("archive").service.work() as work:
        work.execute(notes.insert(), [{"text": text} for text in ("x:a", "x:B", "x:ä", "x:z")])

        found = work.all(sa.select(notes).where(notes.c.text.between("x:B", "x:z")).order_by(notes.c.text))

    assert [row.text for row in found] == ["x:B", "x:a", "x:z"]


def test_tables_from_a_newer_release_stop_the_start(stage):
    with stage.prepare("worklist").service.work() as work:
        work.execute(sa.text("UPDATE alembic_version SET version_num = '0099'"))

    with pytest.raises(Refused, match="0099, from a newer release"):
        stage.prepare("worklist")
