"""What an operator sees of the bus."""

from datetime import datetime

from cardiobus.messages.base import Done, Model, Request
from cardiobus.messages.envelope import Envelope


class QueueState(Model):
    name: str
    depth: int
    consumers: int


class DeadLetter(Model):
    """A message that `service` could not handle. The id is the letter's own."""

    id: str
    service: str
    reason: str
    failed_at: datetime
    # The message as it was, which need not be valid JSON.
    content: str


class StreamEntry(Model):
    offset: int
    message: Envelope


class Lane(Model):
    """Commands that wait their turn behind one another."""

    name: str
    depth: int
    oldest_at: datetime
    failures: int
    last_fault: str


class Backlog(Model):
    unpublished_events: int
    lanes: list[Lane]


class ShowBacklog(Request[Backlog]):
    """Every service with tables answers this one; the sender names which."""


class RetryLane(Request[Done]):
    """Try a lane now instead of after its back-off. The sender names the service."""

    lane: str
