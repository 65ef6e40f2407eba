"""What the gateway counts. No label holds anything that a caller chooses."""

from prometheus_client import Counter

RECEIVED = Counter("cardiobus_hl7_messages", "HL7 messages received, by AA, AE or AR.", ["code"])
DROPPED = Counter("cardiobus_hl7_dropped_connections", "HL7 connections that we refused or cut off.")
REPORTS = Counter("cardiobus_hl7_reports", "Attempts to send a report, by how they ended.", ["kind", "state"])
