"""The part of the archive's table of contents that looks after the files."""

from functools import partial

from cardiobus.messages.longterm import GetVerification, StartVerification
from cardiobus.service import Service
from cardiobus_archive.care import schedule, sweeping


def register(service: Service) -> None:
    service.answers(StartVerification, schedule.start)
    service.answers(GetVerification, schedule.get, read_only=True)
    service.every(1, partial(schedule.verify_when_due, service))
    service.every(3600, partial(sweeping.sweep_recent, service))
