from tests.support.ports import free_port

RECEIVER_PORT = free_port()

CONFIG = {
    "hl7": {
        "allow_unknown": False,
        "senders": {
            "his": {"host": "127.0.0.1"},
            "clinic": {"host": "127.0.0.1", "application": "CLINIC", "issuer": "CLINIC", "charset": "cp1250"},
        },
        "procedures": [
            {"code": "93015", "modality": "ECG", "stations": "STRESS1", "protocol": "CSO_BRUCE"},
            {"code": "LAB*", "ignore": True},
        ],
        "receivers": {"ehr": {"host": "127.0.0.1", "port": RECEIVER_PORT, "application": "EHR"}},
    },
}
