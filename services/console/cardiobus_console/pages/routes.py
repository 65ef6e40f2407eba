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
    patient_details,
    queues,
    records,
    today,
    viewers,
)


def install(app: FastAPI) -> None:
    clinical = (today, lists, orders, records, patient_details, viewers, attention)
    for part in (*clinical, devices, hl7, queues, audit, api_docs):
        app.include_router(part.router, include_in_schema=False)
    # The font of the printed ECG, so that pages look the same on every workstation.
    app.mount("/static/fonts", StaticFiles(packages=[("font_roboto", "files")]))
    app.mount("/static", StaticFiles(packages=[("cardiobus_console", "static")]))
