"""A morning in the department. Every patient is fictitious."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from typing import TypeVar

from cardiobus.errors import Refused, Unavailable
from cardiobus_cli.demo.department import HOST, Department
from cardiobus_modality import cath_lab, hospital
from cardiobus_modality.checklist import Checklist, Failed, Outcome, counted
from cardiobus_modality.datasets import date_of
from cardiobus_modality.exam import typed_in
from cardiobus_modality.hospital import Order, Patient

PATIENCE_SECONDS = 30
RESTING, STRESS = "ECG12^Resting ECG", "STRESS^Exercise ECG, Bruce protocol"
CORONARY, PACEMAKER = "CORO^Coronary angiography", "PACER^Pacemaker implantation"

Found = TypeVar("Found")


def _order(number: int, name: str, born: str, sex: str, procedure: str, at: str) -> Order:
    start = datetime.combine(datetime.now(), datetime.strptime(at, "%H:%M").time())
    return Order(Patient(f"DEMO-{number}", name, born, sex), f"A{start:%m%d}{number}", procedure, start=start)


class Morning:
    def __init__(self, department: Department, checklist: Checklist, announce: Callable[[str], None]) -> None:
        self.department, self.checklist, self.announce = department, checklist, announce
        self.api = department.api
        self.resting = _order(101, "Mustermann^Jürgen", "19540312", "M", RESTING, "07:45")
        self.stress = _order(102, "Sample^Samira", "19680725", "F", STRESS, "08:15")
        self.cath = _order(103, "Specimen^Spencer", "19491102", "M", CORONARY, "08:30")
        self.pacemaker = _order(104, "Exemple^Éloïse", "19410218", "F", PACEMAKER, "09:30")
        self.later = [
            _order(105, "Placeholder^Priya", "19790906", "F", RESTING, "10:15"),
            _order(106, "Ejemplo^Íñigo", "19610430", "M", STRESS, "10:45"),
            _order(107, "Testperson^Tove", "19570114", "F", CORONARY, "11:30"),
        ]

    def play(self) -> None:
        for title, scene in (
            ("The hospital sends the day's orders over HL7", self.orders),
            ("A MAC Link cart records a resting ECG", self.resting_ecg),
            (
                "CardioSoft runs an exercise test, and is told that its recordings are safe",
                self.exercise_test,
            ),
            ("A cath case: recorder, X-ray and ultrasound share one patient", self.cath_case),
            ("An emergency ECG arrives with no order", self.emergency),
            ("A pacemaker case is under way in a room without a recorder", self.pacemaker_case),
            ("The hospital has its results, and the audit trail is whole", self.results),
        ):
            self.announce(title)
            scene()

    def check(self, actor: str, step: str, action: Callable[[], str]) -> Outcome:
        def attempt() -> str:
            try:
                return action()
            except (Refused, Unavailable) as error:
                raise Failed(str(error)) from None

        return self.checklist.run(actor, step, attempt)

    def orders(self) -> None:
        def send() -> str:
            orders = [self.resting, self.stress, self.cath, self.pacemaker, *self.later]
            for order in orders:
                self._send(order)
            return f"{counted(len(orders), 'order')} acknowledged"

        self.check("hospital", "orders", send)

    def resting_ecg(self) -> None:
        cart = self.department.cart

        def earlier() -> str:
            then = self.resting.start - timedelta(days=180)
            order = Order(self.resting.patient, f"A{then:%m%d}101", RESTING, start=then)
            self._send(order)
            items = cart.worklist(order.patient.id, dates=date_of(then)).items
            exam = cart.open_exam(_or_fail(items, "the earlier order is not offered")[0])
            exam.started = then
            cart.store([cart.acquire(exam)])
            return f"one from {then:%Y-%m-%d}, to compare with"

        self.check(cart.station.title, "earlier ECG", earlier)
        cart.rehearse(self.checklist, self.resting.patient.id)
        self.check("cardiobus", "order", lambda: self._status(self.resting, "completed"))

    def exercise_test(self) -> None:
        self.department.stress.rehearse(self.checklist, self.stress.patient.id)
        self.check("cardiobus", "order", lambda: self._status(self.stress, "completed"))

    def cath_case(self) -> None:
        department = self.department

        def dose() -> str:
            path = f"/api/studies/{self.cath.study_uid}/dose"
            found = _soon(lambda: (dose := self.api.get(path))["source"] == "sr" and dose, "the dose report")
            return (
                f"{found['dap_gy_cm2']:.1f} Gy·cm², {found['air_kerma_mgy']:.0f} mGy, "
                f"{found['fluoro_time_s']:.0f} s of fluoroscopy in {counted(len(found['events']), 'event')}"
            )

        def empty_again() -> str:
            _soon(lambda: not department.xray.worklist().items, "the room to empty")
            return "empty again, so nobody is offered"

        self.check("nurse", "call patient", lambda: self._call(self.cath, "cath1"))
        cath_lab.perform_case(department.recorder, [department.xray, department.echo], self.checklist)
        self.check("cardiobus", "dose", dose)
        self.check("cardiobus", "room", empty_again)

    def emergency(self) -> None:
        cart = self.department.cart
        exam = cart.open_exam(typed_in("DEMO-UNKNOWN", "Unknown^Emergency"))

        def listed() -> str:
            _soon(lambda: exam.study_uid in str(self.api.get("/api/attention")), "it to need attention")
            return "kept, and listed for a person to identify"

        cart.perform(exam, self.checklist)
        self.check("cardiobus", "needs attention", listed)

    def pacemaker_case(self) -> None:
        xray = self.department.second_xray

        def begin() -> str:
            exam = xray.open_exam(_or_fail(xray.worklist().items, "the room is empty")[0])
            xray.start(exam)
            return f"{exam.item.PatientName}: {xray.report_dose(exam, xray.exposures(exam))} so far"

        self.check("nurse", "call patient", lambda: self._call(self.pacemaker, "cath2"))
        self.check(xray.station.title, "start step", begin)

    def results(self) -> None:
        def received() -> str:
            inbox = self.department.inbox
            for order in (self.resting, self.stress, self.cath):
                _soon(lambda: any(each["MSH.F9"] == "ORU" for each in inbox.about(order)), "a result")  # noqa: B023
            return "order status, ECG measurements, the PDF report and the dose came back"

        def chain() -> str:
            found = self.api.get("/api/audit/verify")
            _or_fail(found["intact"], "the hash chain is broken")
            return f"{found['checked']} entries verified"

        self.check("hospital", "results", received)
        self.check("cardiobus", "audit", chain)

    def _send(self, order: Order) -> None:
        hospital.send(HOST, self.department.settings.hl7.port, order.message())

    def _call(self, order: Order, room: str) -> str:
        self.api.put(f"/api/rooms/{room}/current", {"study_instance_uid": order.study_uid})
        return f"{order.patient.name} into {room}"

    def _status(self, order: Order, status: str) -> str:
        _soon(lambda: self.api.get(f"/api/orders/{order.study_uid}")["status"] == status, f"status {status}")
        return f"{order.accession} is {status}"


def _or_fail(found: Found, reason: str) -> Found:
    if not found:
        raise Failed(reason)
    return found


def _soon(look: Callable[[], Found], what: str) -> Found:
    """Services follow each other's events, so an effect may come a moment after its cause."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(Refused):
            if found := look():
                return found
        time.sleep(0.1)
    raise Failed(f"waited {PATIENCE_SECONDS} s in vain for {what}")
