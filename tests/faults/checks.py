"""The ledger against the system, once the faults have stopped. Each check yields what is wrong."""

import json
import math
from collections import Counter, defaultdict

from cardiobus.bus.interface import DEAD_LETTERS, STREAM
from tests.faults.ledger import digest
from tests.support.dicomweb import instances, retrieved


def orders(rig, workload):
    listed = Counter(each["accession_number"] for each in _all(rig, "/api/orders"))
    for uid, order in workload.ledger.orders.items():
        if listed[order.accession] != 1:
            yield f"order {order.accession} is there {listed[order.accession]} times"
            continue
        found = rig.system.get(f"/api/orders/{uid}")
        if (found["patient_id"], found["description"]) != (order.patient.id, order.procedure.split("^")[1]):
            yield f"order {order.accession} is not as last acknowledged"
        if uid in workload.ledger.finished and found["status"] != "completed":
            yield f"order {order.accession} was performed, but is {found['status']}"


def steps(rig, workload):
    found = defaultdict(list)
    for step in _all(rig, "/api/steps"):
        found[step["instance_uid"]].append((*step["study_uids"], step["status"]))
    for uid, expected in workload.ledger.steps.items():
        if found[uid] != [expected]:
            yield f"step {uid} was acknowledged as {expected[1]}, but is {found[uid] or 'lost'}"


def objects(rig, workload):
    ledger = workload.ledger
    for uid, sent in ledger.objects.items():
        copies = instances(rig.system, sent.study_uid).count(uid)
        if copies != 1:
            yield f"object {uid} was acknowledged, but is there {copies} times"
        elif (
            uid not in ledger.damaged
            and digest(retrieved(rig.system, sent.study_uid, sent.series_uid, uid)) != sent.digest
        ):
            yield f"object {uid} is not what was sent"


def commitments(_rig, workload):
    reports = defaultdict(list)
    for report in list(workload.stress.listener.reports):
        reports[report.transaction_uid].append(report)
    for uid, promise in workload.ledger.commitments.items():
        if not reports[uid]:
            yield f"commitment {uid} was accepted and never reported"
        for report in reports[uid]:
            if report.committed & promise.missing_or_damaged:
                yield f"commitment {uid} says success for a missing or damaged object"
            if promise.whole - report.committed:
                yield f"commitment {uid} fails an object that was acknowledged before it was asked"


def doses(rig, workload):
    for uid, given in workload.ledger.doses.items():
        found = rig.system.http.get(f"/api/studies/{uid}/dose").json()
        expected = {
            "dap_gy_cm2": given.dap_gy_cm2,
            "air_kerma_mgy": given.air_kerma_mgy,
            "fluoro_time_s": given.fluoro_seconds,
        }
        for name, value in expected.items():
            if not math.isclose(found.get(name) or 0, value, rel_tol=1e-6):
                yield f"study {uid} has {name} {found.get(name)}, not {value}"


def results(rig, workload):
    told = defaultdict(list)
    for message in list(rig.inbox.messages):
        if message["MSH.F9"] != "ORU":
            told[message["ORC.F2"]].append(message["ORC.F5"])
    for uid in workload.ledger.finished:
        accession = workload.ledger.orders[uid].accession
        if told[f"PL-{accession}"][-1:] != ["CM"]:
            yield f"the hospital was told {told[f'PL-{accession}']} of {accession}, which is completed"


def audit(rig, workload):
    """The chain verifies, and has each acknowledged change of an order or a step once."""
    if not (verified := rig.system.get("/api/audit/verify"))["intact"]:
        yield f"the audit chain does not verify: {verified['breaks']}"
    versions = Counter(
        (each["study_uids"][0], each["details"]["version"])
        for each in _all(rig, "/api/audit", action="order-changed")
    )
    yield from (
        f"the audit trail has version {n} of {uid} twice" for (uid, n), seen in versions.items() if seen > 1
    )
    for uid in workload.ledger.orders.keys() - {uid for uid, _ in versions}:
        yield f"the audit trail lacks the order {uid}"
    changes = {
        (*each["instance_uids"], each["status"]) for each in _all(rig, "/api/audit", action="step-changed")
    }
    for uid, (_, status) in workload.ledger.steps.items():
        if (uid, status) not in changes:
            yield f"the audit trail lacks that step {uid} is {status}"


def queues(rig, _workload):
    overview = rig.system.get("/api/queues")
    for letter in overview["dead_letters"]:
        yield f"dead letter for {letter['service']}: {letter['reason']}"
    yield from waiting(overview)


def waiting(overview):
    for queue in overview["queues"]:
        if queue["depth"] and queue["name"] not in (STREAM, DEAD_LETTERS):
            yield f"{queue['depth']} messages are stuck in {queue['name']}"
    for service, backlog in overview["backlogs"].items():
        if backlog["unpublished_events"]:
            yield f"{service} has unpublished events"
        for lane in backlog["lanes"]:
            if lane["failures"]:
                yield f"{service} is stuck in the lane {lane['name']}: {lane['last_fault']}"


def files(rig, workload):
    """After a sweep only each object's one file is left, and only those spoiled on purpose are faulty."""
    ledger = workload.ledger
    rig.disk.age_objects()
    verification = json.loads(rig.system.cli("archive", "verify", "--pace", 0, "--json", check=False).stdout)
    found = {(each["fault"], each["sop_instance_uid"] or each["path"]) for each in verification["findings"]}
    for fault, name in found ^ {("damaged", uid) for uid in ledger.damaged}:
        yield f"archive verify and the ledger disagree on whether {name} is {fault}"
    kept = [path for path in rig.disk.folder.glob("*/**/*") if path.is_file()]
    if len(kept) != len(ledger.objects):
        places = Counter(path.relative_to(rig.disk.folder).parts[0] + "/*" + path.suffix for path in kept)
        yield f"{dict(places)} are kept for {len(ledger.objects)} objects"


CHECKS = (commitments, orders, steps, objects, doses, results, queues, audit, files)


def _all(rig, path, **filters):
    found = []
    while page := rig.system.get(path, limit=1000, offset=len(found), **filters)["items"]:
        found += page
    return found
