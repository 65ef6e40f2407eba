import pytest

from cardiobus.errors import Unavailable
from cardiobus_hl7_gateway import turns


class Line:
    """In place of the lock: others get the turn so many times while we wait, and then we do."""

    def __init__(self, turn, ahead):
        self.turn, self.ahead = turn, ahead

    def acquire(self, timeout):
        self.ahead -= 1
        self.turn._taken += 1
        return self.ahead < 0

    def release(self):
        pass


def test_a_report_waits_in_a_line_that_moves_but_not_for_ever():
    turn = turns.Turn()
    turn._lock = line = Line(turn, ahead=7)
    with turn.taken("EHR"):
        assert line.ahead < 0
    line.ahead = 100
    with pytest.raises(Unavailable), turn.taken("EHR"):
        pass


def test_a_receiver_that_hangs_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(turns, "_PATIENCE_SECONDS", 0.01)
    turn = turns.Turn()
    with turn.taken("EHR"), pytest.raises(Unavailable, match="EHR is busy"), turn.taken("EHR"):
        pass
    with turn.taken("EHR"):
        pass
