"""A waveform object, read once for the JSON answer and for the drawings."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cardiobus.dicom.attributes import Attributes
from cardiobus.ecg.findings import Findings, read_findings
from cardiobus.ecg.waveforms import MICROVOLTS, Channel, Group, read_groups


@dataclass(frozen=True)
class Recording:
    attributes: Attributes
    groups: list[Group]
    findings: Findings

    @classmethod
    def of(cls, attributes: Attributes) -> "Recording":
        return cls(attributes, read_groups(attributes), read_findings(attributes))

    def as_json(self) -> dict[str, Any]:
        groups = [
            {
                "label": group.label,
                "derived": group.derived,
                "sampling_hz": group.sampling_hz,
                "leads": [_channel_json(channel) for channel in group.channels],
            }
            for group in self.groups
        ]
        return {"groups": groups, **asdict(self.findings)}


def _channel_json(channel: Channel) -> dict[str, Any]:
    # Rounding removes only the noise of binary fractions: 3 × 4.88 is 14.64, not 14.639999999999999.
    values: list[Any] = np.round(channel.values, 9).tolist()
    for gap in np.flatnonzero(np.isnan(channel.values)):
        values[gap] = None
    if channel.unit == MICROVOLTS:
        return {"name": channel.name, "microvolts": values}
    return {"name": channel.name, "microvolts": None, "unit": channel.unit or None, "values": values}
