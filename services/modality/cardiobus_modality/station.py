"""What an engineer types into a device: its own title and port, and the server for each service."""

from dataclasses import dataclass

# The title of an emulator that stands for no device of the site's.
STAND_IN_TITLE = "EMULATOR"


@dataclass(frozen=True)
class Peer:
    title: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.title} at {self.host}:{self.port}"


@dataclass(frozen=True)
class Station:
    """A service whose server is None is switched off on the device."""

    title: str
    worklist: Peer | None
    steps: Peer | None
    storage: Peer | None
    commitment: Peer | None
    listen_host: str = "127.0.0.1"
    # Where commitment reports and notifications arrive. None: the device does not listen. 0: any free port.
    listen_port: int | None = None
    charset: str = "ISO_IR 100"
    # Seconds to wait for an answer, in place of the device's own default.
    timeout: float | None = None
    # Seconds to wait for a commitment report or a notification.
    patience: float = 30
    # Seconds for which a recorder keeps its study open, so that other devices can join it.
    hold: float = 0

    @classmethod
    def served_by(cls, server: Peer, title: str, listen_port: int | None = None) -> "Station":
        """A station that has one server for everything."""
        return cls(title, server, server, server, server, listen_port=listen_port)
