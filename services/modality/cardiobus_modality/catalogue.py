"""The emulators by name. A name is also the device profile that serves it, but for `cardiolab`."""

from cardiobus_modality.device import Device
from cardiobus_modality.devices.cardiosoft import CardioSoft
from cardiobus_modality.devices.maclab import CardioLab, MacLab
from cardiobus_modality.devices.maclink import MacLink
from cardiobus_modality.devices.ultrasound import Ultrasound
from cardiobus_modality.devices.xray import GeXRay, PhilipsXRay

EMULATORS: dict[str, type[Device]] = {
    "maclab": MacLab,
    "cardiolab": CardioLab,
    "maclink": MacLink,
    "cardiosoft": CardioSoft,
    "ge-xray": GeXRay,
    "philips-inturis": PhilipsXRay,
    "ultrasound": Ultrasound,
}
