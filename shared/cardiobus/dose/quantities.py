"""What is known about a dose. Each name ends in its unit, and None means unknown, never zero."""

from cardiobus.messages.base import Model


class Totals(Model):
    dap_gy_cm2: float | None = None
    air_kerma_mgy: float | None = None
    fluoro_time_s: float | None = None
    fluoro_dap_gy_cm2: float | None = None
    fluoro_air_kerma_mgy: float | None = None
    acquisition_dap_gy_cm2: float | None = None
    acquisition_air_kerma_mgy: float | None = None
    acquisition_time_s: float | None = None
    exposures: float | None = None
    frames: float | None = None


TOTALS = tuple(Totals.model_fields)


class IrradiationEvent(Model):
    """One press of the pedal in a dose report, or one run in a performed step."""

    uid: str | None = None
    number: float | None = None
    device: str = ""
    started: str | None = None  # ISO 8601 on the device's clock; a run in a step gives the time alone
    kind: str | None = None  # fluoroscopy, or a stationary, stepping or rotational acquisition
    plane: str | None = None  # single, A (frontal) or B (lateral)
    protocol: str | None = None
    filters: list[str] = []
    dap_gy_cm2: float | None = None
    air_kerma_mgy: float | None = None
    kvp: float | None = None
    tube_current_ma: float | None = None
    exposure_time_ms: float | None = None
    exposure_mas: float | None = None
    duration_s: float | None = None
    pulses: float | None = None
    pulse_rate_per_s: float | None = None
    pulse_width_ms: float | None = None
    frames: float | None = None
    frame_rate_per_s: float | None = None
    primary_angle_deg: float | None = None
    secondary_angle_deg: float | None = None
    source_detector_mm: float | None = None
    field_of_view_mm: float | None = None
    per_pulse: dict[str, list[float]] = {}  # the series behind a quantity that came once a pulse


class Unconverted(Model):
    """A value kept as received and left out of the totals, because its unit is not known."""

    name: str
    value: float | str
    unit: str | None = None
    device: str = ""
