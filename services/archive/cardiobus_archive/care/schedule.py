"""When a pass over the archive begins, and who carries it on."""

import secrets
from datetime import timedelta

import sqlalchemy as sa

from cardiobus import clock
from cardiobus.errors import Cause, Refused
from cardiobus.messages.longterm import GetVerification, StartVerification, Verification
from cardiobus.service import Service, UnitOfWork
from cardiobus_archive.care.tables import verifications
from cardiobus_archive.care.verifying import Pass
from cardiobus_archive.longterm.leasing import lease
from cardiobus_archive.tables import instances

_LATEST = verifications.select().order_by(verifications.c.started_at.desc()).limit(1)
_FIRST_ARRIVAL = sa.select(instances.c.received_at).order_by(instances.c.id).limit(1)


def start(request: StartVerification, work: UnitOfWork) -> Verification:
    work.lock("verification")
    latest, pace = work.first(_LATEST), request.megabytes_per_second
    if latest and not latest.finished_at:
        if pace is not None:
            work.execute(
                verifications.update().where(verifications.c.id == latest.id), {"megabytes_per_second": pace}
            )
        return Verification.model_validate(latest.progress)
    total = work.scalar(sa.select(sa.func.count()).select_from(instances))
    progress = Verification(id=secrets.token_hex(8), started_at=clock.now(), total=total)
    row = {
        "id": progress.id,
        "started_at": progress.started_at,
        "megabytes_per_second": work.settings.longterm.verify_megabytes_per_second if pace is None else pace,
        "repair": request.repair,
        "reached": 0,
        "last": work.scalar(sa.select(sa.func.max(instances.c.id))) or 0,
        "progress": progress.model_dump(mode="json"),
    }
    work.execute(verifications.insert(), row)
    return progress


def get(request: GetVerification, work: UnitOfWork) -> Verification:
    if row := work.first(_LATEST.where(verifications.c.id == request.id) if request.id else _LATEST):
        return Verification.model_validate(row.progress)
    reason = (
        f"There is no verification {request.id}" if request.id else "The archive has not been verified yet"
    )
    raise Refused(reason, Cause.NOT_FOUND)


def verify_when_due(service: Service, work: UnitOfWork) -> None:
    with service.work(read_only=True) as look:
        latest = look.first(_LATEST)
        since = latest.finished_at if latest else look.scalar(_FIRST_ARRIVAL)
    days = work.settings.longterm.verify_every_days
    if latest and not latest.finished_at:
        with lease(service, "verifying") as held:
            if held:
                Pass(service, latest.id).run()
    elif days and since and clock.now() - since > timedelta(days=days):
        start(StartVerification(), work)
