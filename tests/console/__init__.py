CONFIG = {
    "devices": {
        "XRAY1": {"profile": "ge-xray", "room": "cath1"},
        "CART1": {"profile": "maclink"},
        # Listed for another address, so that its calls from here are refused.
        "MOVED": {"host": "127.0.0.2"},
    }
}
