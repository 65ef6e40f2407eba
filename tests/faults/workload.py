"""Three devices and a hospital that keep working, and try each message again until it is acknowledged."""

import dataclasses
import random
import threading
import traceback

from cardiobus.messages.hl7 import LARGEST_INLINE_BYTES
from cardiobus_modality import hospital
from cardiobus_modality.checklist import Failed
from cardiobus_modality.datasets import dataset, new_uid
from cardiobus_modality.devices.cardiosoft import CardioSoft
from cardiobus_modality.devices.maclink import MacLink
from cardiobus_modality.devices.xray import GeXRay
from cardiobus_modality.objects.exposure import Exposures
from cardiobus_modality.station import Peer, Station
from tests.faults.disk import damage
from tests.faults.ledger import Ledger, Promise, Stored, digest
from tests.support.system import HOST

DUPLICATE_STEP = 0x0111
# No status at all, Resource Limitation and Out of Resources invite a retry; anything else is final.
PASSING = (None, 0x0213, 0xA700)
# A repeat would mend a loss before it is seen, so most messages are sent only until the first success.
REPEAT_CHANCE = 0.15
# Such an order goes through the HL7 gateway's spool.
LARGE_ORDER_CHANCE = 0.05
LONGEST_PAUSE_SECONDS = 8


class Abandoned(Exception):
    """The examination cannot go on."""


class Workload:
    def __init__(self, rig, seed):
        self.rig, self.seed = rig, seed
        self.ledger = Ledger()
        server = Peer("CARDIOBUS", HOST, rig.cables["dicom"].port)
        self.cart = MacLink(Station.served_by(server, "CART"))
        self.stress = CardioSoft(Station.served_by(server, "STRESS", rig.cart_port))
        self.xray = GeXRay(Station.served_by(server, "XRAY"))
        self.xray.frame_size = 64
        self.winding_down, self.given_up = threading.Event(), threading.Event()
        self._threads = []
        self._called = {examine: threading.Event() for examine in EXAMINATIONS}

    def __enter__(self):
        self.stress.__enter__()
        return self

    def __exit__(self, *_):
        self.given_up.set()
        self.finish(60)
        self.stress.__exit__()

    def start(self):
        self.winding_down.clear()
        self._threads = [
            threading.Thread(target=self._work, args=(examine,), daemon=True) for examine in EXAMINATIONS
        ]
        for thread in self._threads:
            thread.start()

    def hurry(self):
        """Have each device begin an examination now, or as soon as it has ended the one that it is in."""
        for called in self._called.values():
            called.set()

    def finish(self, seconds):
        """Let each device end the examination that it is in. False if one could not."""
        self.winding_down.set()
        self.hurry()
        for thread in self._threads:
            thread.join(seconds)
        return not any(thread.is_alive() for thread in self._threads)

    def _work(self, examine):
        chance, called = random.Random(f"{self.seed} {examine.__name__}"), self._called[examine]
        while not self.winding_down.is_set():
            case = Case(self, chance)
            try:
                examine(case)
                self.ledger.finished.add(case.order.study_uid)
            except Abandoned as reason:
                self.ledger.complaints.append(f"{case.order.accession}: {reason}")
            except Exception:
                self.ledger.complaints.append(traceback.format_exc())
            called.wait(chance.uniform(0, LONGEST_PAUSE_SECONDS))
            called.clear()


class Case:
    """One patient, from the order to the last object."""

    def __init__(self, workload, chance):
        self.workload, self.ledger, self.chance = workload, workload.ledger, chance
        number = new_uid()[-12:]
        self.order = hospital.Order(hospital.Patient(f"P{number}", "Müller^Zoë"), f"A{number}", "TEST^First")

    def resting_ecg(self):
        cart = self.workload.cart
        exam = self._schedule(cart)
        self._store(cart, cart.acquire(exam))

    def committed_test(self):
        cart = self.workload.stress
        exam = self._schedule(cart)
        self._start(cart, exam)
        for _ in range(2):
            cart.acquire(exam)
        self._finish(cart, exam)
        for each in exam.objects:
            self._store(cart, each)
        whole, spoiled = {each.SOPInstanceUID for each in exam.objects}, set()
        if self.chance.random() < 0.2:
            exam.objects.append(dataset(SOPClassUID=exam.objects[0].SOPClassUID, SOPInstanceUID=new_uid()))
            spoiled.add(exam.objects[-1].SOPInstanceUID)
        if self.chance.random() < 0.2:
            spoiled.add(self._damage(exam.objects[0].SOPInstanceUID))
        transaction = new_uid()
        self._insist("storage-commit", lambda: cart.ask_to_commit(exam, transaction))
        self.ledger.commitments[transaction] = Promise(frozenset(whole - spoiled), frozenset(spoiled))

    def angiography(self):
        xray = self.workload.xray
        exam = self._schedule(xray)
        exposures = xray.exposures(exam)
        self._start(xray, exam)
        self._insist("mpps", lambda: xray.report_dose(exam, Exposures(exposures.events[:2])))
        xray.sends_dose_report = self.chance.random() < 0.5
        xray.acquire(exam)
        del exam.objects[:2]
        for each in exam.objects:
            self._store(xray, each)
        self._finish(xray, exam)
        self.ledger.doses[exam.study_uid] = exposures

    def _schedule(self, device):
        self.order = dataclasses.replace(self.order, modality=device.modality)
        first = self._send("NW")
        if self.chance.random() < 0.3:
            self.order = dataclasses.replace(self.order, procedure="TEST^Changed")
            self._send("XO")
            # An interface engine that sends an old message again must not undo the change.
            self._insist("worklist", first)
        items = self._insist(None, lambda: device.worklist(self.order.patient.id).items)
        if len(items) != 1:
            raise Abandoned(f"an acknowledged order is on the worklist {len(items)} times")
        return device.open_exam(items[0])

    def _send(self, control):
        message = self.order.message(control)
        if self.chance.random() < LARGE_ORDER_CHANCE:
            message += f"ZPD|{'x' * LARGEST_INLINE_BYTES}\r"

        def send():
            hospital.send(HOST, self.workload.rig.cables["hl7"].port, message)

        self._insist("worklist", send)
        self.ledger.orders[self.order.study_uid] = self.order
        return send

    def _start(self, device, exam):
        self._insist("mpps", lambda: device.start(exam), done_before=DUPLICATE_STEP)
        self.ledger.steps[exam.step_uid] = (exam.study_uid, "IN PROGRESS")

    def _finish(self, device, exam):
        changes = device.completed(exam)
        self._insist("mpps", lambda: device.update(exam, changes))
        self.ledger.steps[exam.step_uid] = (exam.study_uid, "COMPLETED")

    def _store(self, device, instance):
        self._insist("archive", lambda: device.store([instance]))
        stored = Stored(instance.StudyInstanceUID, instance.SeriesInstanceUID, digest(instance))
        self.ledger.objects[instance.SOPInstanceUID] = stored

    def _damage(self, uid):
        self.ledger.damaged.add(uid)
        damage(self.workload.rig.disk.folder, uid)
        return uid

    def _insist(self, service, action, done_before=None):
        answer = self._until_acknowledged(action, done_before)
        self.ledger.acknowledged(service)
        if self.chance.random() < REPEAT_CHANCE:
            self._until_acknowledged(action, done_before)
        return answer

    def _until_acknowledged(self, action, done_before):
        while True:
            try:
                return action()
            except Failed as failure:
                if done_before and failure.status == done_before:
                    return None
                if failure.status not in PASSING or "MSA|AE" in str(failure):
                    raise Abandoned(f"refused for good: {failure}") from None
                self.ledger.retries += 1
                if self.workload.given_up.wait(0.3):
                    raise Abandoned(f"never acknowledged: {failure}") from None


EXAMINATIONS = (Case.resting_ecg, Case.committed_test, Case.angiography)
