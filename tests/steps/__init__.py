from tests.support.ports import free_port

PORTS = {title: free_port() for title in ("RIS", "CART", "SLEEPER", "STAYER")}


def _at(title, **options):
    return {"host": "127.0.0.1", "port": PORTS[title], **options}


CONFIG = {
    "commit": {"wait_seconds": 3},
    "mpps": {"forward_to": ["RIS"]},
    "devices": {
        "RIS": _at("RIS"),
        "CART": _at("CART"),
        "SLEEPER": _at("SLEEPER"),
        "STAYER": _at("STAYER", report_on_same_association=True),
        "REC1": {"profile": "maclab"},
        "REC2": {"profile": "maclab"},
        "XRAY": {"profile": "ge-xray"},
        "STRICT": {"known_studies_only": True},
        "SINGLE": {"supersede_open_step": True},
    },
}
