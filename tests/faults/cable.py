"""A TCP relay between two loopback ports that can be cut, or hold back what it carries."""

import contextlib
import socket
import threading


class Cable:
    def __init__(self, target_port):
        self.target_port = target_port
        self.unplugged = False
        self._flowing = threading.Event()
        self._flowing.set()
        self._open = set()
        self._server = socket.create_server(("127.0.0.1", 0), backlog=128)
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Break every connection, and refuse new ones until `mend`."""
        self.unplugged = True
        for connection in list(self._open):
            _shut(connection)

    def stall(self):
        """Deliver nothing until `mend`, and let neither end know."""
        self._flowing.clear()

    def mend(self):
        self.unplugged = False
        self._flowing.set()

    def close(self):
        _shut(self._server)
        self._server.close()
        self.cut()
        self._flowing.set()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._relay, args=(self._server.accept()[0],), daemon=True).start()

    def _relay(self, near):
        with near, socket.socket() as far, contextlib.suppress(OSError):
            self._open |= {near, far}
            try:
                if self.unplugged:
                    return
                far.connect(("127.0.0.1", self.target_port))
                back = threading.Thread(target=self._pump, args=(far, near), daemon=True)
                back.start()
                self._pump(near, far)
                back.join()
            finally:
                self._open -= {near, far}

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (data := source.recv(1 << 18)) and not self.unplugged:
                self._flowing.wait()
                sink.sendall(data)
        _shut(source)
        _shut(sink)


def _shut(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
