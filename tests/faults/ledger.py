"""What the devices and the hospital were told is safe."""

import hashlib
import threading
from collections import Counter
from dataclasses import dataclass, field

from pynetdicom.dsutils import encode


@dataclass(frozen=True)
class Stored:
    study_uid: str
    series_uid: str
    digest: str


@dataclass(frozen=True)
class Promise:
    """A commitment request that was accepted."""

    whole: frozenset[str]
    missing_or_damaged: frozenset[str]


@dataclass
class Ledger:
    # Study UID to the order as last acknowledged.
    orders: dict = field(default_factory=dict)
    # Step UID to the study and the last status acknowledged.
    steps: dict = field(default_factory=dict)
    objects: dict[str, Stored] = field(default_factory=dict)
    # Objects whose file the harness spoiled on purpose.
    damaged: set[str] = field(default_factory=set)
    commitments: dict[str, Promise] = field(default_factory=dict)
    # Study UID to the exposures of its one X-ray step.
    doses: dict = field(default_factory=dict)
    # Studies whose examination ran to its end.
    finished: set[str] = field(default_factory=set)
    # Answers that no passing fault excuses.
    complaints: list[str] = field(default_factory=list)
    acknowledgements: Counter = field(default_factory=Counter)
    retries: int = 0
    changed: threading.Condition = field(default_factory=threading.Condition)

    def acknowledged(self, service):
        with self.changed:
            self.acknowledgements[service] += 1
            self.changed.notify_all()

    def await_acknowledgement(self, service, seconds):
        with self.changed:
            before = self.acknowledgements[service]
            return self.changed.wait_for(lambda: self.acknowledgements[service] > before, seconds)


def digest(instance):
    """Of every attribute and value, whatever the transfer syntax that it travelled in."""
    return hashlib.sha256(encode(instance, is_implicit_vr=True, is_little_endian=True)).hexdigest()
