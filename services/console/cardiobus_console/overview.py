"""What is waiting where: in the queues, and in the services' own lanes."""

from collections.abc import Iterable
from contextlib import suppress

from cardiobus.bus import Bus
from cardiobus.bus.interface import DEAD_LETTERS
from cardiobus.errors import Unavailable
from cardiobus.messages.base import Model
from cardiobus.messages.queues import Backlog, DeadLetter, QueueState, ShowBacklog
from cardiobus.messages.routing import KEEPERS

_LETTERS_SHOWN = 200


class Overview(Model):
    queues: list[QueueState]
    dead_letters: list[DeadLetter]
    # A service that is away is left out.
    backlogs: dict[str, Backlog]


def backlogs(bus: Bus, services: Iterable[str] = KEEPERS) -> dict[str, Backlog]:
    asked = {name: bus.begin(ShowBacklog(), service=name, timeout=2) for name in services}
    found = {}
    for name, answer in asked.items():
        with suppress(Unavailable):
            found[name] = answer()
    return found


def overview(bus: Bus) -> Overview:
    queues = bus.queues()
    any_dead = any(queue.depth for queue in queues if queue.name == DEAD_LETTERS)
    letters = bus.dead_letters(_LETTERS_SHOWN) if any_dead else []
    return Overview(queues=queues, dead_letters=letters, backlogs=backlogs(bus))
