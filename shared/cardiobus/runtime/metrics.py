"""The metrics that every service has. Labels name services and kinds of message, never people."""

from prometheus_client import Counter, Histogram, disable_created_metrics

disable_created_metrics()  # type: ignore[no-untyped-call]

MESSAGES = Counter("cardiobus_messages", "Messages handled", ["service", "message", "outcome"])
SECONDS = Histogram(
    "cardiobus_request_seconds",
    "Time spent answering a request",
    ["service", "message"],
    buckets=(0.005, 0.025, 0.1, 0.25, 1, 4, 30),
)
