"""Every page, and the files that they load."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from cardiobus_console.pages import (
    api_docs,
    attention,
    audit,
    devices,
    hl7,
    lists,
    orders,
    queues,
    records,
    today,
    viewers,
)


def install(app: FastAPI) -> None:
    for part in (today, lists, orders, records, viewers, devices, attention, hl7, queues, audit, api_docs):
        app.include_router(part.router, include_in_schema=False)
    app.mount("/static", StaticFiles(packages=[("cardiobus_console", "static")]))
