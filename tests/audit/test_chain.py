import secrets
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from cardiobus.messages.audit import ListCallers, ListLatestQueries, VerifyAudit
from cardiobus_audit.callers import latest_queries, list_callers
from cardiobus_audit.tables import entries
from cardiobus_audit.trail import chain, verifying
from cardiobus_audit.trail.appending import append
from cardiobus_audit.trail.verifying import verify
from tests.audit.trail import audit_database, drop_triggers, operation


@pytest.fixture(scope="module")
def database(bus, tmp_path_factory):
    with audit_database(bus, tmp_path_factory.mktemp(bus)) as database:
        yield database


@pytest.fixture
def work(database):
    """A trail of five entries, in a transaction that is rolled back."""
    with database.transaction() as work:
        append([operation(f"P{n}") for n in range(1, 4)], work)
        append([operation("P4"), operation("P1")], work)
        yield work
        work.connection.rollback()


def tamper(work, *statements):
    drop_triggers(work)
    for statement in statements:
        work.execute(sa.text(statement))


def test_untouched_chain_is_intact(work):
    check = verify(VerifyAudit(), work)
    assert (check.intact, check.checked) == (True, 5)


def test_repeated_message_enters_once(work):
    message = operation()
    append([message, message], work)
    append([message], work)
    assert verify(VerifyAudit(), work).checked == 6


@pytest.mark.parametrize(
    "statement", ["UPDATE entries SET actor = 'X'", "DELETE FROM entries", "DELETE FROM subjects"]
)
def test_database_refuses_to_change_the_trail(work, statement):
    with pytest.raises(sa.exc.DBAPIError, match="append-only"):
        work.execute(sa.text(statement))


@pytest.mark.parametrize(
    ("statement", "sequence", "problem"),
    [
        ("UPDATE entries SET content = replace(content, 'P3', 'P9')", 3, "was changed"),
        ("UPDATE entries SET content = 'junk' WHERE sequence = 2", 2, "was changed"),
        ("UPDATE entries SET actor = 'CART2' WHERE sequence = 2", 2, "is found by"),
        ("UPDATE entries SET subject_set = NULL WHERE sequence = 4", 4, "is found by"),
        (f"DELETE FROM subjects WHERE subject = {chain.subject('patient', 'P2')}", 2, "is found by"),
        ("DELETE FROM entries WHERE sequence = 1", 1, "Entry 1 was removed"),
        ("DELETE FROM entries WHERE sequence IN (2, 3)", 2, "Entries 2 to 3 were removed"),
        ("DELETE FROM entries WHERE sequence = 5", 5, "Entry 5 was removed"),
        ("DELETE FROM entries", 1, "Entries 1 to 5 were removed"),
        ("DELETE FROM marks", 5, "beyond the end"),
    ],
)
def test_tampering_is_found_where_it_happened(work, statement, sequence, problem):
    tamper(work, statement)
    check = verify(VerifyAudit(), work)
    if check.resume_after:
        check = verify(VerifyAudit(after=check.resume_after), work)
    (found,) = check.breaks
    assert found.sequence == sequence
    assert problem in found.problem


def test_chain_rewritten_as_a_whole_is_found_by_an_earlier_head(work):
    head = verify(VerifyAudit(), work).head
    append([operation()], work)
    assert verify(VerifyAudit(expect=head), work).intact

    tamper(work, "DELETE FROM entries", "DELETE FROM marks")
    append([operation() for _ in range(6)], work)

    assert verify(VerifyAudit(), work).intact
    assert not verify(VerifyAudit(expect=head), work).intact


def test_long_chain_is_checked_in_stretches_with_no_gap_between_them(work, monkeypatch):
    monkeypatch.setattr(verifying, "STRETCH", 2)
    tamper(work, "DELETE FROM entries WHERE sequence = 3")
    first = verify(VerifyAudit(), work)
    second = verify(VerifyAudit(after=first.resume_after), work)
    assert (first.intact, second.breaks[0].sequence, second.resume_after) == (True, 3, None)


def test_huge_entries_are_read_a_few_at_a_time(work):
    append([operation(reason="x" * size) for size in (2_500_000, 10)], work)
    checks = [verify(VerifyAudit(after=after), work) for after in (0, 5, 6)]
    assert [(check.checked, check.resume_after) for check in checks] == [(5, 5), (1, 6), (1, None)]


def test_awkward_text_is_kept_and_still_verifies(work):
    long = secrets.token_hex(5000)
    append([operation(long + "\0", actor=long, action="a\0b", reason="\0", details={"k": "\0"})], work)

    assert verify(VerifyAudit(), work).intact
    entry = chain.readable_entry(work.first(entries.select().filter_by(sequence=6)))
    assert (entry.patients[0].id, entry.details["actor"]) == (long + "\0", long)


def test_unreadable_record_is_kept_and_holds_nothing_up(work):
    append([operation().model_copy(update={"body": {"channel": "pigeon"}}), operation()], work)
    entry = chain.readable_entry(work.first(entries.select().filter_by(sequence=6)))
    assert (entry.outcome, entry.details["body"]) == ("failed", {"channel": "pigeon"})
    assert verify(VerifyAudit(), work).checked == 7


def test_refused_caller_is_listed_until_it_is_let_in(work):
    caller = {"actor": "NEW", "address": "192.0.2.4", "called_title": "CARDIOBUS"}
    append([operation(action="associate", outcome="refused", reason="unknown", **caller) for _ in "ab"], work)
    append([operation(action="send-echo", outcome="failed", **caller)], work)
    callers = list_callers(ListCallers(), work)
    assert [(refused.actor, refused.count) for refused in callers.refused] == [("NEW", 2)]
    assert [contact.actor for contact in callers.contacts] == ["CART1"]

    append([operation(action="associate", outcome="refused", **caller | {"actor": ""})], work)
    append([operation(action="echo", **caller)], work)

    callers = list_callers(ListCallers(), work)
    assert (callers.refused, callers.contacts[0].actor, callers.contacts[0].action) == ([], "NEW", "echo")


def test_latest_query_of_each_device_is_found_behind_one_that_polls(work):
    asked = [("QUIET", 1), ("QUIET", 0), *[("BUSY", n) for n in range(60)]]
    append([operation(action="worklist", actor=who, details={"matches": n}) for who, n in asked], work)
    latest = latest_queries(ListLatestQueries(), work).items
    assert [(entry.actor, entry.details["matches"]) for entry in latest] == [("BUSY", 59), ("QUIET", 0)]


def test_instances_reading_the_same_stream_make_one_chain(bus, tmp_path):
    stream = [operation(f"P{n % 7}") for n in range(60)]

    def read_stream(batch):
        for start in range(0, len(stream), batch):
            with database.transaction() as work:
                append(stream[start : start + batch], work)

    with audit_database(bus, tmp_path) as database, ThreadPoolExecutor() as instances:
        list(instances.map(read_stream, (3, 7)))
        with database.transaction() as work:
            check = verify(VerifyAudit(), work)
    assert (check.intact, check.checked) == (True, 60)
