"""The signal model, written out plainly, and frames of awkward sizes to check it on."""

import numpy as np

import gridevo

WAVEFORMS = ("ideal", "rcp", "cp", "zp")


def db(ratio):
    return 10 * np.log10(ratio)


def error_db(found, true):
    return db(max(np.sum(np.abs(found - true) ** 2), 1e-300) / np.sum(np.abs(true) ** 2))


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def paper_frame(waveform="ideal", **settings):
    return gridevo.Frame(waveform=waveform, prefix_length=4, **settings)


def small_frame(waveform, n=9, m=11):
    """Odd sizes, a complex pilot, and a window that wraps in Doppler."""
    return gridevo.Frame(n, m, 1, 2, (0, 3), 20 + 15j, waveform, 3)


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


def propagate(frame, sent, paths):
    n = frame.doppler_bins
    synthesis = np.exp(2j * np.pi * np.outer(np.arange(n), np.arange(n)) / n) / np.sqrt(n)
    through = _ideal if frame.waveform == "ideal" else _sampled
    return synthesis.conj().T @ sum(
        h * through(frame, synthesis @ sent, k, l)
        for h, k, l in zip(paths.gains, paths.dopplers, paths.delays, strict=True)
    )


def matrix(frame, paths):
    cells = np.eye(frame.data_mask.size).reshape(-1, *frame.shape)
    return np.column_stack([propagate(frame, cell, paths).ravel() for cell in cells])


def _ideal(frame, slots, k, l):
    n, m = frame.shape
    cycles = np.arange(n)[:, None] * k / n - np.arange(m) * l / m - k * l / (n * m)
    return np.fft.ifft(np.fft.fft(slots) * np.exp(2j * np.pi * cycles))


def _sampled(frame, slots, k, l):
    (n, m), length = frame.shape, frame.prefix_length
    if frame.waveform == "cp":
        stream = np.roll(np.hstack([slots[:, m - length :], slots]).ravel(), -length)
    else:
        stream = np.pad(slots, [(0, 0), (0, length * (frame.waveform == "zp"))]).ravel()
    q = np.arange(stream.size)
    delayed = np.fft.ifft(np.fft.fft(stream) * np.exp(-2j * np.pi * np.fft.fftfreq(q.size) * l))
    return (np.exp(2j * np.pi * k * (q - l) / q.size) * delayed).reshape(n, -1)[:, :m]
