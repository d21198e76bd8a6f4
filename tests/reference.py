"""The signal model, written out plainly, and frames of awkward sizes to check it on."""

from functools import cache

import numpy as np

import gridevo

WAVEFORMS = ("ideal", "rcp", "cp", "zp")

# Every waveform with every pulse that it takes.
LINKS = {
    **{name: {"waveform": name} for name in (*WAVEFORMS, "zak")},
    **{f"{name}-rrc": {"waveform": name, "pulse": "rrc"} for name in ("rcp", "cp", "zp", "zak")},
    **{
        f"{name}-{pulse}": {"waveform": name, "pulse": pulse}
        for name in ("rcp", "cp")
        for pulse in ("ofdm", "ofdm-zero-based")
    },
    "cp-taps": {"waveform": "cp", "taps": (-6, 10)},
    "rcp-rrc-taps": {"waveform": "rcp", "pulse": "rrc", "rolloff": 0.5, "taps": (-2, 5)},
    "zak-gaussian-sinc": {"waveform": "zak", "pulse": "gaussian-sinc"},
}

# Each other scheme under what is most awkward for it, and OTFS with an early window.
SCHEMES = {
    "otfs-early": {"waveform": "cp", "pulse": "rrc", "window_advance": 1},
    "ofdm-ideal": {"scheme": "ofdm"},
    "ofdm-cp": {"scheme": "ofdm", "waveform": "cp"},
    "ofdm-modem": {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm", "window_advance": 1},
    "ofdm-early": {"scheme": "ofdm", "waveform": "cp", "taps": (-2, 5), "window_advance": 1},
    "ofdm-zp": {"scheme": "ofdm", "waveform": "zp", "pulse": "rrc"},
    "afdm-cp": {"scheme": "afdm", "waveform": "cp", "chirp_rates": (0.13, 0.01)},
    "afdm-early": {
        "scheme": "afdm",
        "waveform": "cp",
        "pulse": "rrc",
        "chirp_rates": (0.13, 0.01),
        "window_advance": 1,
    },
    "afdm-rcp": {"scheme": "afdm", "waveform": "rcp", "pulse": "rrc"},
    "single-cp": {"scheme": "single-carrier", "waveform": "cp", "pulse": "rrc"},
    "single-rcp": {"scheme": "single-carrier", "waveform": "rcp"},
}


def db(ratio):
    return 10 * np.log10(ratio)


def error_db(found, true):
    return db(max(np.sum(np.abs(found - true) ** 2), 1e-300) / np.sum(np.abs(true) ** 2))


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def paper_frame(link="ideal", **settings):
    return gridevo.Frame(**{"prefix_length": 4} | LINKS[link] | settings)


def small_frame(link, n=9, m=11, pilot=(0, 3), **settings):
    """Odd sizes, a complex pilot, and a window that wraps in Doppler."""
    return gridevo.Frame(n, m, 1, 2, pilot, 20 + 15j, prefix_length=3, **LINKS[link] | settings)


def scheme_frame(name, n=9, m=11, max_doppler=1, max_delay=2, **settings):
    settings = {"prefix_length": max_delay + 1} | SCHEMES[name] | settings
    return gridevo.Frame(n, m, max_doppler, max_delay, **settings)


def random_paths(rng, frame, count=3):
    dopplers = rng.uniform(-frame.max_doppler, frame.max_doppler, count)
    return gridevo.Paths(noise(rng, count), dopplers, rng.uniform(0, frame.max_delay, count))


def trials(count, snr_db=20, frame=None, model="paper", options=None, **how):
    channel = gridevo.channel(model, frame or gridevo.Frame(), fixed_bins=True, **(options or {}))
    return [gridevo.simulate(channel, snr_db, 314, index, **how) for index in range(count)]


def mean_nmse_db(estimator, frames, noise_known=True):
    errors = []
    for trial in frames:
        (found,) = estimator.estimate_stack(
            [trial.received], trial.noise_var if noise_known else None, workers=1
        )
        errors.append(gridevo.nmse(estimator.frame, trial.paths, found.paths))
    return db(np.mean(errors))


def e(cycles):
    return np.exp(2j * np.pi * cycles)


def transforms(frame):
    """The matrices for which slots = left @ grid @ right."""
    (n, m), c = frame.shape, np.arange(frame.delay_bins)
    if frame.scheme == "otfs":
        return e(np.outer(np.arange(n), np.arange(n)) / n) / np.sqrt(n), np.eye(m)
    if frame.scheme == "ofdm":
        return np.eye(n), e(np.outer(c - m // 2, c) / m) / np.sqrt(m)
    if frame.scheme == "afdm":
        c1, c2 = frame.chirp_rates
        return np.eye(n), e(c2 * c[:, None] ** 2 + np.outer(c, c) / m + c1 * c**2) / np.sqrt(m)
    return np.eye(n), np.eye(m)


def propagate(frame, sent, paths):
    (left, right), through = transforms(frame), _ideal if frame.waveform == "ideal" else _sampled
    slots = sum(
        h * through(frame, left @ sent @ right, k, l)
        for h, k, l in zip(paths.gains, paths.dopplers, paths.delays, strict=True)
    )
    return left.conj().T @ slots @ right.conj().T


def matrix(frame, paths):
    cells = np.eye(frame.data_mask.size).reshape(-1, *frame.shape)
    return np.column_stack([propagate(frame, cell, paths).ravel() for cell in cells])


def _ideal(frame, slots, k, l):
    n, m = frame.shape
    tones = np.fft.fftfreq(m, 1 / m) if frame.scheme == "ofdm" else np.arange(m)
    cycles = np.arange(n)[:, None] * k / n - tones * l / m - k * l / (n * m)
    return np.fft.ifft(np.fft.fft(slots) * np.exp(2j * np.pi * cycles))


def _sampled(frame, slots, k, l):
    (n, m), length = frame.shape, frame.prefix_length
    c1 = frame.chirp_rates[0] if frame.scheme == "afdm" else 0
    places = np.roll(np.arange(m) - frame.window_advance, -frame.window_advance)
    if frame.waveform == "cp":
        prefixes = slots[:, m - length :] * e(-c1 * (m**2 + 2 * m * np.arange(-length, 0)))
        stream = np.roll(np.hstack([prefixes, slots]).ravel(), -length)
    else:
        stream = np.pad(slots, [(0, 0), (0, length * (frame.waveform == "zp"))]).ravel()
    period = stream.size
    read = np.add.outer(period // n * np.arange(n), places)
    if frame.pulse.startswith("ofdm"):
        carriers = np.fft.fftfreq(m, 1 / m) if frame.pulse == "ofdm" else np.arange(m)
        delayed = np.fft.ifft(np.fft.fft(slots) * np.exp(-2j * np.pi * carriers * l / m))
        if frame.waveform == "rcp":
            delayed = np.where(np.arange(m) < l, np.roll(delayed, 1, axis=0), delayed)
    else:
        spectrum = np.exp(-2j * np.pi * np.fft.fftfreq(period) * l)
        if frame.pulse != "sinc" or frame.taps or frame.waveform == "zak":
            spectrum = np.fft.fft(periodic_pulse(frame, l, period))
        delayed = np.fft.ifft(np.fft.fft(stream) * spectrum)[read]
        delayed *= e(c1 * (m**2 + 2 * m * places) * (places < 0))
    turning = e(k * read / period)
    if frame.waveform == "zak":
        turning = np.fft.ifft(periodic_pulse(frame, k, period))[read] * period
    return np.exp(-2j * np.pi * k * l / period) * turning * delayed


@cache
def periodic_pulse(frame, shift, period):
    """The sum of g(d - shift) over the whole d that share each place in a period."""
    if frame.pulse == "sinc" and not frame.taps:  # its sum converges too slowly
        t = np.arange(period) - shift
        return np.sinc(t) / np.sinc(t / period) * np.cos(np.pi * t / period) ** (1 - period % 2)
    reach = 30 if frame.pulse == "gaussian-sinc" else 20_000
    first, last = frame.taps or (-reach, reach)
    d = np.arange(first, last + 1)
    return np.bincount(d % period, pulse_shape(frame, d - shift), period)


def pulse_shape(frame, t):
    if frame.pulse == "gaussian-sinc":
        x = np.arange(-60, 60, 0.25)
        one, other = (np.sinc(u) * np.exp(-0.044 * u**2) for u in (x, x - t[:, None]))
        return other @ one / (one @ one)
    b = frame.rolloff * (frame.pulse == "rrc") * (1 + 1e-13)  # off the removable singularities
    return np.sinc(t) * np.cos(np.pi * b * t) / (1 - (2 * b * t) ** 2)
