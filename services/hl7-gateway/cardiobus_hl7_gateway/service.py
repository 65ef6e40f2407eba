"""The hospital's edge: HL7 in over MLLP, and order status and results out."""

from cardiobus.messages.hl7 import SendHl7
from cardiobus.service import Service
from cardiobus_hl7_gateway import spool
from cardiobus_hl7_gateway.delivery import Courier
from cardiobus_hl7_gateway.listener import MllpListener
from cardiobus_hl7_gateway.reception import Reception


def build(service: Service) -> None:
    service.listens(MllpListener(lambda: service.settings.hl7, Reception(service)))
    service.obeys(SendHl7, Courier(service).deliver)
    service.every(spool.SWEEP_SECONDS, spool.sweep)
