"""The faults of real radios and the interference that they meet, as settings of a simulation."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.channels.base import complex_normal
from gridevo.model import hardware
from gridevo.model.frame import Frame
from gridevo.model.hardware import matched, shaped
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import Paths, scaled
from gridevo.model.sampling import from_samples, sample_times, to_samples

_OVERSAMPLING = 4  # of the amplifier's input

_LIMITS = {
    **dict.fromkeys(("backoff_db", "headroom_db", "iq_gain_db"), (-100, 100)),
    **dict.fromkeys(("tone_db", "impulse_db", "hump_db"), (-300, 300)),
    **dict.fromkeys(("impulse_share", "hump_share"), (0, 1)),
    "smoothness": (0.1, math.inf),
    "phase_noise_hz": (0, math.inf),
    "iq_phase_deg": (-90, 90),
}
# Settings that only describe another, and have no effect without it.
_DESCRIBES = {
    "smoothness": "backoff_db",
    "headroom_db": "converter_bits",
    "tone_hz": "tone_db",
    "impulse_share": "impulse_db",
    "hump_share": "hump_db",
    "hump_hz": "hump_db",
}


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """Faults and interference for `simulate`. Each is off unless it is set.

    They act in the order below. A trial's `paths` take in what paths can describe: the carrier
    offset as a Doppler, and the constant gain of each other fault. The rest is distortion.

    Args:
        backoff_db: the amplifier's saturation power over the frame's mean input power.
        smoothness: p of that amplifier, which is Rapp's. A large p clips.
        carrier_offset_hz: how far the transmitter's carrier lies above the receiver's.
        doppler_rate_hz_s: how fast all Dopplers rise, in hertz a second.
        phase_noise_hz: the 3 dB linewidth of a free-running oscillator, whose phase is a random
            walk of variance 2 pi linewidth t.
        tone_db: a tone's power over a data symbol's.
        tone_hz: its frequency, 0 for a DC offset; uniform in the band unless given.
        impulse_db: the power of Gaussian impulses over the noise's.
        impulse_share: the chance that one hits a sample.
        hump_db: the density of a band of Gaussian noise over the white noise's.
        hump_share: its width, as a share of the sample rate.
        hump_hz: its centre; uniform in the band unless given.
        iq_gain_db, iq_phase_deg: the receiver's Q branch against its I branch.
        converter_bits: of the receiver's converter, for each of I and Q.
        headroom_db: its full scale over the RMS of I and Q; their peak unless given.

    >>> import gridevo
    >>> frame = gridevo.Frame(waveform="rcp", prefix_length=4)
    >>> faults = Impairments(carrier_offset_hz=frame.doppler_bin_hz / 2, converter_bits=8)
    >>> gridevo.simulate(gridevo.channel("awgn", frame), 20, impairments=faults).paths.dopplers
    array([0.5])
    """

    backoff_db: float | None = None
    smoothness: float = hardware.RAPP_SMOOTHNESS
    carrier_offset_hz: float = 0.0
    doppler_rate_hz_s: float = 0.0
    phase_noise_hz: float = 0.0
    tone_db: float | None = None
    tone_hz: float | None = None
    impulse_db: float | None = None
    impulse_share: float = 0.01
    hump_db: float | None = None
    hump_share: float = 0.1
    hump_hz: float | None = None
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    converter_bits: int | None = None
    headroom_db: float | None = None

    def __post_init__(self) -> None:
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None or each.default is not None:
                vars(self)[each.name] = _checked(each.name, value)

    @classmethod
    def of(cls, table: dict[str, Any]) -> "Impairments":
        """From typed settings, in which "none" turns one off."""
        checks.keys("impairment", table, checks.options_of(cls))
        for name in table:
            if _DESCRIBES.get(name, name) not in table:
                raise ValueError(f"{name} has no effect without {_DESCRIBES[name]}; set that too")
        return cls(**{name: value for name, value in table.items() if str(value).lower() != "none"})

    @property
    def settings(self) -> dict[str, float]:
        """Those that differ from their defaults."""
        values = ((each, getattr(self, each.name)) for each in fields(self))
        return {each.name: value for each, value in values if value != each.default}

    def check(self, frame: Frame) -> None:
        """Refuse a frequency that the frame's samples cannot hold."""
        for name in ("carrier_offset_hz", "tone_hz", "hump_hz"):
            if abs(hertz := getattr(self, name) or 0) > frame.sample_rate / 2:
                raise ValueError(
                    f"{name}={hertz:g} lies outside the frame's band; keep it within "
                    f"{frame.sample_rate / 2:g} Hz of 0"
                )


def _checked(name: str, value: Any) -> float:
    if name == "converter_bits":
        return checks.whole(name, value, 1, 32)
    return checks.within(name, value, *_LIMITS.get(name, (-math.inf, math.inf)))


def impaired(
    frame: Frame,
    sent: Complex,
    paths: Paths,
    noise: Complex,
    noise_var: float,
    faults: Impairments,
    rng: np.random.Generator,
) -> tuple[Complex, Paths]:
    """The received grid, and the paths that describe the linear part of the whole link."""
    faults.check(frame)
    for_phase, *for_interference = rng.spawn(4)
    sent, gain = _through_amplifier(frame, sent, faults)
    paths = _offset(frame, paths, faults.carrier_offset_hz)
    phasors = np.exp(1j * _phases(frame, faults, for_phase))
    samples = to_samples(frame, frame.propagate(sent, paths)) * phasors + to_samples(frame, noise)
    for source, stream in zip((_tone, _impulses, _hump), for_interference, strict=True):
        samples += np.reshape(source(frame, faults, noise_var, stream), samples.shape)
    direct, image = hardware.mixer_gains(faults.iq_gain_db, faults.iq_phase_deg)
    samples, gain = direct * samples + image * samples.conj(), gain * phasors.mean() * direct
    if faults.converter_bits:
        rounded = hardware.quantised(samples, faults.converter_bits, faults.headroom_db)
        samples, gain = rounded, gain * _linear_gain(samples, rounded)
    return from_samples(frame, samples), scaled(paths, gain)


def _linear_gain(before: Complex, after: Complex) -> complex:
    """Bussgang's: what it leaves of `after` is uncorrelated with `before`."""
    return complex(np.vdot(before, after) / np.vdot(before, before)) if before.any() else 1


def _through_amplifier(frame: Frame, sent: Complex, faults: Impairments) -> tuple[Complex, complex]:
    """The grid that a matched filter would read at its output, and its gain."""
    if faults.backoff_db is None:
        return sent, 1
    waveform, scheme = waveform_of(frame), scheme_of(frame)
    signal = shaped(waveform, scheme.to_slots(sent), _OVERSAMPLING)
    change = hardware.amplified(signal, faults.backoff_db, faults.smoothness) - signal
    distorted = sent + scheme.to_grid(matched(waveform, change, _OVERSAMPLING))
    return distorted, _linear_gain(sent, distorted)


def _offset(frame: Frame, paths: Paths, hertz: float) -> Paths:
    """An offset turns what arrives, and a Doppler what leaves: the delay lies between them."""
    bins = hertz / frame.doppler_bin_hz
    phasors = np.exp(2j * np.pi * bins * paths.delays / waveform_of(frame).period)
    return replace(paths, gains=(paths.gains.T * phasors).T, dopplers=paths.dopplers + bins)


def _phases(frame: Frame, faults: Impairments, rng: np.random.Generator) -> Real:
    """[N, M], in radians. The antennas share one oscillator."""
    seconds = sample_times(frame).ravel() / frame.sample_rate
    variances = 2 * np.pi * faults.phase_noise_hz * np.abs(np.diff(seconds, prepend=0))
    walk = np.cumsum(np.sqrt(variances) * rng.standard_normal(seconds.size))
    chirp = np.pi * faults.doppler_rate_hz_s * (seconds - seconds.mean()) ** 2
    return (walk + chirp).reshape(frame.doppler_bins, -1)


def _frequency(frame: Frame, hertz: float | None, rng: np.random.Generator) -> float:
    """In cycles a sample."""
    drawn = rng.uniform(-0.5, 0.5)
    return drawn if hertz is None else hertz / frame.sample_rate


def _amplitude(decibels: float | None, reference: float = 1) -> float:
    return 0.0 if decibels is None else math.sqrt(reference * 10 ** (decibels / 10))


def _tone(frame: Frame, faults: Impairments, _: float, rng: np.random.Generator) -> Complex:
    """It has a phase of its own at each antenna."""
    cycles = _frequency(frame, faults.tone_hz, rng) * sample_times(frame)
    phases = np.add.outer(rng.random(frame.antennas), cycles)
    return _amplitude(faults.tone_db) * np.exp(2j * np.pi * phases)


def _impulses(frame: Frame, faults: Impairments, floor: float, rng: np.random.Generator) -> Complex:
    """They hit all antennas at once."""
    shape = frame.doppler_bins, frame.fft_size
    sizes = _amplitude(faults.impulse_db, floor) * (rng.random(shape) < faults.impulse_share)
    return np.array([sizes * complex_normal(rng, *shape) for _ in range(frame.antennas)])


def _hump(frame: Frame, faults: Impairments, floor: float, rng: np.random.Generator) -> Complex:
    """Cut from a stream twice as long, so that it does not repeat with the frame."""
    waveform, centre = waveform_of(frame), _frequency(frame, faults.hump_hz, rng)
    length = 2 * waveform.period
    distances = np.abs((np.fft.fftfreq(length) - centre + 0.5) % 1 - 0.5)
    sizes = _amplitude(faults.hump_db, floor) * (distances <= faults.hump_share / 2)
    spectra = [sizes * complex_normal(rng, length) for _ in range(frame.antennas)]
    streams = np.fft.ifft(spectra, norm="ortho")[:, : waveform.period]
    return streams[:, np.add.outer(waveform.starts, np.arange(frame.fft_size))]
