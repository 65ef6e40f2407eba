"""The worklist service, on one department that these modules share."""

from tests.support.ports import free_port

NOTIFIED_PORT = free_port()

CONFIG = {
    "worklist": {"check_seconds": 0.5},
    "devices": {
        "CART": {"profile": "maclink"},
        "STRESS": {"profile": "cardiosoft"},
        "RECORDER": {"profile": "maclab", "room": "cath1"},
        "XRAY": {
            "profile": "ge-xray",
            "room": "cath1",
            "notify": True,
            "host": "127.0.0.1",
            "port": NOTIFIED_PORT,
        },
        "ECHO": {"profile": "ultrasound", "room": "cath1", "room_keys": "apply", "step_description": "IVUS"},
        "PHILIPS": {"profile": "philips-inturis", "room": "cath2"},
    },
}
