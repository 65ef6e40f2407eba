"""The hospital's side of the wire: messages to send, a sender and a receiver."""

import itertools
import socket
import socketserver
import threading
import uuid

import hl7

from tests.support.ports import free_port

START, END = b"\x0b", b"\x1c\r"


def unique(prefix=""):
    return prefix + uuid.uuid4().hex[:10].upper()


def segment(name, **fields):
    """`segment("PID", f3="7")` gives `PID|||7`. Nothing is escaped."""
    given = {int(key[1:]): value for key, value in fields.items()}
    return "|".join([name, *(given.get(number, "") for number in range(1, max(given, default=0) + 1))])


def message(kind, *segments, **header):
    fields = {"f3": "HIS", "f4": "GENERAL", "f7": "20300102030405", "f9": kind, "f10": unique(), "f11": "P"}
    line = segment("MSH", **({"f12": "2.5.1"} | fields | header)).replace("MSH||", "MSH|^~\\&", 1)
    return "\r".join([line, *segments]) + "\r"


def pid(patient_id="7", name="Example^Erika", **fields):
    return segment("PID", **({"f3": patient_id, "f5": name, "f7": "19600229", "f8": "F"} | fields))


def order(patient_id, placer, control="NW", *, status="", start="203001020900", header=None, **request):
    request = {"f2": placer, "f4": "93000^Resting ECG^C4", "f24": "ECG"} | request
    orc = segment("ORC", f1=control, f2=placer, f5=status, f7=f"^^^{start}" if start else "")
    return message("ORM^O01", pid(patient_id), orc, segment("OBR", **request), **(header or {}))


def frame(text):
    return START + (text.encode() if isinstance(text, str) else text) + END


def field(parsed, name, number):
    return str(parsed.segment(name)[number])


class Sender:
    """One connection. Answers are parsed by python-hl7."""

    def __init__(self, port, source=None, context=None):
        self.socket = socket.create_connection(("127.0.0.1", port), 30, source and (source, 0))
        if context:
            self.socket = context.wrap_socket(self.socket, server_hostname="localhost")
        self._buffer = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def answer(self):
        """The next answer, or None once the connection is closed."""
        while END not in self._buffer:
            try:
                chunk = self.socket.recv(65536)
            except ConnectionResetError:
                return None
            if not chunk:
                return None
            self._buffer += chunk
        data, _, self._buffer = self._buffer.partition(END)
        assert data.startswith(START)
        return hl7.parse(data[1:].decode())

    def send(self, text):
        self.socket.sendall(frame(text))
        return self.answer()


def send(system, text):
    with Sender(system.hl7_port) as sender:
        return sender.send(text)


def accepted(system, *texts):
    for text in texts:
        answer = send(system, text)
        assert field(answer, "MSA", 1) == "AA", str(answer)


def orders_of(system, patient_id):
    return system.get("/api/orders", patient_id=patient_id)["items"]


def logged(system, patient_id):
    """Oldest first."""
    return system.get("/api/hl7/messages", patient_id=patient_id)["items"][::-1]


class Receiver:
    """Keeps what it is sent. `codes` are its next answers, and after them it accepts; None is to hang up."""

    def __init__(self, port=None, context=None):
        self.port, self.context = port or free_port(), context
        self.codes, self.attempts, self.accepted = [], [], []

    def __enter__(self):
        receiver = self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                context = receiver.context
                with context.wrap_socket(self.request, server_side=True) if context else self.request as peer:
                    receiver._serve(peer)

        class Server(socketserver.ThreadingTCPServer):
            allow_reuse_address = daemon_threads = True

        self._server = Server(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def about(self, placer):
        return [parsed for parsed in self.accepted if field(parsed, "ORC", 2) == placer]

    def _serve(self, peer):
        data = b""
        for chunk in itertools.takewhile(bool, iter(lambda: peer.recv(65536), None)):
            data += chunk
            if data.endswith(END):
                parsed, data = hl7.parse(data[1:-2].decode()), b""
                self.attempts.append(parsed)
                if (code := self.codes.pop(0) if self.codes else "AA") is None:
                    return
                if code == "AA":
                    self.accepted.append(parsed)
                peer.sendall(frame(message("ACK", f"MSA|{code}|{field(parsed, 'MSH', 10)}|Chart is locked")))
