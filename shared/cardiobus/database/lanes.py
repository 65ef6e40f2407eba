"""Commands that say "look again", of which a lane never needs a pile."""

import sqlalchemy as sa

from cardiobus.database.tables import commands
from cardiobus.database.work import UnitOfWork
from cardiobus.messages.base import Command


def send_unless_queued(work: UnitOfWork, command: Command, lane: str) -> None:
    """For a lane of identical commands. Its first may have looked already; one behind it has not."""
    work.lock("lane", lane)
    if work.scalar(sa.select(sa.func.count()).where(commands.c.lane == lane)) < 2:
        work.send(command, lane)
