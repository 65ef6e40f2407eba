"""The faults. Each takes the rig, the ledger and a seeded generator, and undoes only its own cause."""

import asyncio
import json
import time
from functools import partial

import aio_pika

from cardiobus.bus.interface import STREAM, event_queue
from cardiobus.bus.rabbit_topology import EVENTS
from cardiobus.messages.routing import SERVICES, SUBSCRIPTIONS
from tests.support.backends import on_broker

# Whose acknowledgement a kill waits for, to strike where an early answer would show.
ANSWERS_FOR = {
    "worklist": "worklist",
    "hl7-gateway": "worklist",
    "mpps": "mpps",
    "archive": "archive",
    "dicom-gateway": "archive",
    "storage-commit": "storage-commit",
}
CABLES = ("broker", "database", "dicom", "hl7", "reports", "results")
REPEATED_EVENTS = 60


def kill_service(name, rig, ledger, chance):
    if name in ANSWERS_FOR and chance.random() < 0.5:
        ledger.await_acknowledgement(ANSWERS_FOR[name], 5)
    rig.system.kill(name)
    _outage(chance)
    rig.launch(name)


def kill_server(name, rig, _ledger, chance):
    server = getattr(rig, name)
    server.kill()
    _outage(chance)
    server.start()
    server.await_ready(server.ready)


def cut(name, rig, _ledger, chance):
    rig.cables[name].cut()
    _outage(chance)
    rig.cables[name].mend()


def stall(name, rig, _ledger, chance):
    """For longer than a request's deadline, so that work is done after its caller has heard a failure."""
    rig.cables[name].stall()
    time.sleep(chance.uniform(4, 6))
    rig.cables[name].mend()


def fill_disk(rig, _ledger, chance):
    with rig.disk.full(rig.system.processes["dicom-gateway"].pid):
        time.sleep(chance.uniform(2, 4))


def repeat_events(rig, _ledger, chance):
    """Publish recent events once more, in any order, long after their successors."""

    async def repeat(channel):
        await channel.set_qos(prefetch_count=500)
        recent = []
        stream = await channel.get_queue(STREAM)

        async def take(message):
            recent.append(message)
            await message.ack()

        consumer = await stream.consume(take, arguments={"x-stream-offset": "20s"})
        await asyncio.sleep(1)
        await stream.cancel(consumer)
        exchange = await channel.get_exchange(EVENTS)
        for message in chance.sample(recent, min(len(recent), REPEATED_EVENTS)):
            await exchange.publish(_copy(message), json.loads(message.body)["type"])

    on_broker(rig.broker.url(), repeat)


def reorder_events(rig, _ledger, chance):
    """Let a service's events pile up, and hand them to it last first."""
    name = chance.choice(sorted(SUBSCRIPTIONS))

    async def reverse(channel):
        queue, waiting = await channel.get_queue(event_queue(name)), []
        while message := await queue.get(fail=False):
            waiting.append(message)
        for message in reversed(waiting):
            await channel.default_exchange.publish(_copy(message), queue.name)
            await message.ack()

    rig.system.kill(name)
    time.sleep(3)
    on_broker(rig.broker.url(), reverse)
    rig.launch(name)


FAULTS = {
    **{f"kill {name}": partial(kill_service, name) for name in SERVICES},
    **{f"kill {name}": partial(kill_server, name) for name in ("broker", "database")},
    **{f"cut {name}": partial(cut, name) for name in CABLES},
    **{f"stall {name}": partial(stall, name) for name in ("broker", "database")},
    "fill disk": fill_disk,
    "repeat events": repeat_events,
    "reorder events": reorder_events,
}


def deal(names, count, chance):
    """Shuffled rounds of every fault, so that each kind comes equally often."""
    dealt = []
    while len(dealt) < count:
        dealt += chance.sample(sorted(names), len(names))
    return dealt[:count]


def _outage(chance):
    """Mostly short; sometimes longer than any request's deadline."""
    time.sleep(chance.choice((0, 0.2, 0.5, 1, 5)))


def _copy(message):
    return aio_pika.Message(
        message.body,
        content_type=message.content_type,
        message_id=message.message_id,
        delivery_mode=aio_pika.DeliveryMode.PERSISTENT,
    )
