"""A measured response H[time, frequency], which is what an OFDM frame of ones would receive."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.frames import SIZES
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.readings import LAYOUTS
from gridevo.files.grids.source import Source, warn_if_real
from gridevo.model.frame import Frame
from gridevo.notices import FileWarning, note, warn

_MANY_BINS = 2048  # a fit over more takes many seconds
_ECHO = 100.0  # times the map's median power, which noise and a tapered map's side lobes stay under
_MOST_SHOWN = 1e-5  # of the strongest echo's power: fainter ones do not widen the range
_LOOKED_AT = 64  # frames and antennas


def is_response(settings: Mapping[str, Any]) -> bool:
    """Whether an array in time and frequency is one, by what the user says of its frame."""
    is_ideal = str(settings.get("waveform", "ideal")).lower() == "ideal"
    return is_ideal and "pilots" not in settings


def from_response(source: Source, signals: list[Variable], settings: Mapping[str, Any]) -> Loaded:
    """[frames, antennas, time, frequency], of which the first two axes may be missing.

    Several `signals` are one for each antenna. Unless `settings` give a range, it is all that the
    two steps tell apart; or for a large response, as much of that as holds echoes.
    """
    source.refuse(("start", "preamble", "shift", "sample_rate"), "a response has no time samples")
    signal = signals[0]
    name, parts = f"{source.path}: {signal.name}", [_ordered(each, source) for each in signals]
    if len({part.shape for part in parts}) > 1 or (parts[1:] and parts[0].ndim > 3):
        raise ValueError(f"{name}: each antenna must have one shape, [frames, time, frequency]")
    values = np.stack(parts, -3) if parts[1:] else parts[0]
    checks.scale(name, checks.finite_array(name, values))
    warn_if_real(signal)
    (*outer, n, m), antennas = values.shape, len(parts) if parts[1:] else settings.get("antennas")
    if antennas is None:
        is_array = len(outer) == 2 or (outer and settings.get("antenna_spacing"))
        antennas = outer[-1] if is_array else 1
        if outer and not is_array and not source.frame_axis:
            note(f"layout: read as {outer[0]} frames; for antennas, give --antennas {outer[0]}")
    elif antennas == 1 and len(outer) == 2:
        raise ValueError(f"{name} has {outer[1]} antennas; give --antennas {outer[1]}")
    rows, columns = (
        checks.whole(s, settings.get(s, x), 1) for s, x in zip(SIZES, (n, m), strict=True)
    )
    if rows > n or columns != m:
        raise ValueError(
            f"{name} has {n} times and {m} frequencies, which make no frame of {rows} x "
            f"{columns}; check --layout, or leave out --doppler-bins and --delay-bins"
        )
    if n % rows:
        note(f"the last {n % rows} of the {n} times fill no frame, and are left out")
    whole = {"max_doppler": (rows - 1) / 2, "max_delay": m - 1, "antennas": antennas}
    sizes = {"doppler_bins": rows, "delay_bins": m, "pilots": np.ones((rows, m))}
    if rows * m > _MANY_BINS:
        whole |= _occupied(values[..., :rows, :].reshape(-1, rows, m), settings)
    frame = Frame(**{**whole, **sizes, **settings})
    if not {"subcarrier_spacing", "slot_duration"} <= settings.keys():
        warn(
            FileWarning,
            f"the steps are taken as {frame.duration / rows:g} s and {frame.subcarrier_spacing:g} "
            "Hz, so only the bins may be right; give --slot-duration and --subcarrier-spacing",
        )
    for remark in signal.remarks:
        note(remark)
    blocks = values[..., : n - n % rows, :].reshape(-1, frame.antennas, n // rows, rows, m)
    grids = blocks.swapaxes(1, 2).reshape(-1, *frame.received_shape)[: source.count]
    return Loaded(frame, grids, source.paths(), source.order, source.frame_axis)


def _occupied(responses: Complex, settings: Mapping[str, Any]) -> dict[str, float]:
    """The range in which a tapered FFT shows echoes, on each axis that `settings` leave open."""
    some = responses[:: -(-len(responses) // _LOOKED_AT)]
    (n, m), some = some.shape[1:], some / (np.abs(some).max() or 1)
    taper = np.outer(np.blackman(n + 2)[1:-1], np.blackman(m + 2)[1:-1])
    powers = np.sum(np.abs(np.fft.ifft(np.fft.fft(some * taper, axis=1))) ** 2, axis=0)
    rows, columns = np.nonzero(powers > max(_ECHO * np.median(powers), _MOST_SHOWN * powers.max()))
    if not len(rows):
        return {}
    found = {
        "max_doppler": min(float(np.minimum(rows, n - rows).max() + 1), (n - 1) / 2),
        "max_delay": min(float(columns.max() + 1), m - 1),
    }
    given = {*settings, *["max_doppler"] * ("min_doppler" in settings)}
    if found := {name: most for name, most in found.items() if name not in given}:
        flags = " and ".join(f"--{name.replace('_', '-')} {most:g}" for name, most in found.items())
        note(f"an FFT shows echoes only within {flags}; give others to look further")
    return found


def _ordered(variable: Variable, source: Source) -> Complex:
    """Its values, with time and frequency last."""
    values = variable.read().astype(complex, copy=False)
    if values.ndim == 1 and len(saved := variable.saved_shape) > 1:  # one time, or one frequency
        values = values[:, None] if saved[-1] == 1 else values[None]
    if not 2 <= values.ndim <= 4:
        raise ValueError(
            f"{variable.path}: {variable.name} has shape {variable.shape}; a response is "
            "[time, frequency], after any axes for frames and for antennas"
        )
    if source.frame_axis == "last" and values.ndim > 2:
        values = np.moveaxis(values, -1, 0)
    values = values.conj() if source.swap_iq else values
    return values.swapaxes(-1, -2) if source.order == LAYOUTS[1] else values
