"""Leads are known by their code (PS3.16 CID 3001); labels are free text, translated and often wrong."""

from cardiobus.dicom.attributes import Attributes, first_item, text

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

# SCP-ECG and MDC number the leads alike, behind different prefixes.
_PREFIXES = {"SCPECG": "5.6.3-9-", "MDC": "2:"}
# An MDC code may also be written as one number: partition 2 times 2^16, plus the term.
_MDC_PARTITION = 2 << 16


def _run(first: int, names: str) -> dict[int, str]:
    return dict(enumerate(names.split(), first))


_NAMES = (
    _run(1, "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R X Y Z CC5 CM5 LA RA LL fI fE fC fA fM fF fH")
    | _run(31, "dI dII dV1 dV2 dV3 dV4 dV5 dV6")
    | _run(61, "III aVR aVL aVF -aVR V8 V9 V8R V9R D A J Defib Extern A1 A2 A3 A4")
    | _run(86, "C V VR VL VF MCL MCL1 MCL2 MCL3 MCL4 MCL5 MCL6")
    | _run(98, "CC CC1 CC2 CC3 CC4 CC6 CC7 CM CM1 CM2 CM3 CM4 CM6 dIII daVR daVL daVF")
    | _run(121, "CM7 CH5 CS5 CB5 CR5 ML AB1 AB2 AB3 AB4 ES AS AI S")
    | _run(147, "RL")
)


def coded_lead(channel: Attributes) -> str | None:
    """The lead that an item of the Channel Definition Sequence is coded as, if it is one."""
    source = first_item(channel, "ChannelSourceSequence")
    scheme = text(source, "CodingSchemeDesignator").strip().upper()
    code = text(source, "CodeValue").replace(" ", "")
    prefix = _PREFIXES.get(scheme)
    number = code.removeprefix(prefix or "")
    if prefix is None or not number.isdecimal() or len(number) > 8:
        return None
    if number != code:
        return _NAMES.get(int(number))
    return _NAMES.get(int(number) - _MDC_PARTITION) if scheme == "MDC" else None


def channel_name(channel: Attributes, number: int) -> str:
    """The lead's name, else what the device calls the channel, else its number."""
    meaning = text(first_item(channel, "ChannelSourceSequence"), "CodeMeaning").strip()
    return coded_lead(channel) or text(channel, "ChannelLabel").strip() or meaning or f"Channel {number}"
