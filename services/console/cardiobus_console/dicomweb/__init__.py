"""DICOMweb (PS3.18) on the archive's index and store path."""

from fastapi import FastAPI

from cardiobus.service import Service
from cardiobus_console.dicomweb import pixels, qido, stow, wado
from cardiobus_console.dicomweb.cors import ViewerOrigins
from cardiobus_console.dicomweb.objects import PREFIX


def install(app: FastAPI, service: Service) -> None:
    for module in (qido, wado, pixels, stow):
        app.include_router(module.router, prefix=PREFIX, tags=["DICOMweb"])
    app.add_middleware(ViewerOrigins, service=service)
