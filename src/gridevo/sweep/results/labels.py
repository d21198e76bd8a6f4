"""Words and units for a sweep's columns."""

import re
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Quantity:
    """How a column is drawn."""

    name: str
    unit: str = ""
    log: bool = False

    @property
    def axis_label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


_KNOWN = {
    "snr_db": Quantity("SNR", "dB"),
    "ebn0_db": Quantity("Eb/N0", "dB"),
    "total_snr_db": Quantity("SNR of the whole frame", "dB"),
    "nmse_db": Quantity("mean NMSE", "dB"),
    "median_nmse_db": Quantity("median NMSE", "dB"),
    "time_ms": Quantity("time a frame", "ms", log=True),
    "detector_time_ms": Quantity("detector's time a frame", "ms", log=True),
    "operations": Quantity("complex multiplications a frame", log=True),
    "ber": Quantity("bit error rate", log=True),
    "fer": Quantity("frame error rate", log=True),
    "coded_ber": Quantity("coded bit error rate", log=True),
    "bler": Quantity("block error rate", log=True),
    "delivered_bits": Quantity("bits delivered a frame"),
    "doppler_rmse": Quantity("Doppler RMSE", "bins", log=True),
    "delay_rmse": Quantity("delay RMSE", "bins", log=True),
    "matched_doppler_rmse": Quantity("Doppler RMSE, if found", "bins", log=True),
    "matched_delay_rmse": Quantity("delay RMSE, if found", "bins", log=True),
    "missed_paths": Quantity("paths missed a frame"),
    "false_paths": Quantity("false paths a frame"),
    "detection_probability": Quantity("probability of detection"),
    "false_alarm_probability": Quantity("frames with a false alarm", log=True),
    "false_alarms": Quantity("false alarms a frame"),
    "clutter_returns": Quantity("clutter returns a frame"),
    "range_rmse_m": Quantity("range RMSE", "m", log=True),
    "speed_rmse_m_s": Quantity("speed RMSE", "m/s", log=True),
    "angle_rmse_deg": Quantity("angle RMSE", "degrees", log=True),
    "false_alarm": Quantity("false-alarm rate"),
    "impairments.backoff_db": Quantity("back-off", "dB"),
    "impairments.phase_noise_hz": Quantity("phase noise linewidth", "Hz"),
    "impairments.doppler_rate_hz_s": Quantity("Doppler rate", "Hz/s"),
    "impairments.iq_gain_db": Quantity("I/Q gain imbalance", "dB"),
    "impairments.iq_phase_deg": Quantity("I/Q phase imbalance", "degrees"),
    "code": Quantity("code rate"),
    "r_min": Quantity("finest interval", "bins"),
}
_SUFFIX_UNITS = {"_db": "dB", "_kmh": "km/h", "_hz": "Hz", "_m_s": "m/s", "_s": "s"}
_SUFFIX_UNITS |= {"_m": "m", "_deg": "degrees"}
_UNITS = {
    **dict.fromkeys(("max_doppler", "min_doppler", "max_delay", "direct_delay"), "bins"),
    **dict.fromkeys(("resolution", "margin", "guard"), "bins"),
    **dict.fromkeys(("subcarrier_spacing", "carrier_frequency"), "Hz"),
    **dict.fromkeys(("prefix_length", "taps"), "samples"),
    "propagation_speed": "m/s",
    "antenna_spacing": "wavelengths",
}
_SELF_EVIDENT = r".*\b(label|model|modulation|waveform|pulse|pilots|scheme|detector)"


def quantity(column: str) -> Quantity:
    """A setting's unit is read from its name.

    >>> quantity("channel.speed_kmh").axis_label, quantity("frame.max_doppler").axis_label
    ('speed (km/h)', 'max Doppler (bins)')
    """
    if column in _KNOWN:
        return _KNOWN[column]
    owner, _, name = column.rpartition(".")
    if owner and name in ("label", "model"):
        return Quantity(owner)
    unit = "" if column == "channel.taps" else _UNITS.get(name, "")
    for suffix, its_unit in _SUFFIX_UNITS.items():
        if name.endswith(suffix):
            name, unit = name.removesuffix(suffix), its_unit
    return Quantity(name.replace("_", " ").replace("doppler", "Doppler"), unit)


def setting_text(column: str, value: Any) -> str:
    """A swept value, for a legend.

    >>> setting_text("channel.speed_kmh", 120.0), setting_text("data", False)
    ('speed 120 km/h', 'no data')
    """
    about = quantity(column)
    if isinstance(value, bool):
        return about.name if value else f"no {about.name}"
    if isinstance(value, str) and re.fullmatch(_SELF_EVIDENT, column):
        return value
    return f"{about.name} {value_text(value)} {about.unit}".strip()


def value_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"({', '.join(map(value_text, value))})"
    return f"{value:g}" if isinstance(value, float) else str(value)
