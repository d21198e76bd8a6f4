"""What frames ask of a transmitter: their peaks and their bandwidth."""

from collections.abc import Iterator, Mapping

import numpy as np
from matplotlib.axes import Axes

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.model.frame import Frame
from gridevo.model.hardware import amplified
from gridevo.model.modulation import constellation
from gridevo.plots.canvas import given_or_new
from gridevo.plots.charts import Chart, Curve, draw_on

_OVERSAMPLING = 4
_SEGMENT = 256  # oversampled samples of each periodogram
_DEPTH_DB = 70


def plot_papr(
    frames: Frame | Mapping[str, Frame],
    *,
    modulation: str = "qpsk",
    count: int = 1000,
    ax: Axes | None = None,
) -> Axes:
    """The share of frames whose peak-to-average power ratio exceeds each level: its CCDF.

    The ratio is that of a whole frame of `Frame.pulse_shaped`, with its pilots and prefixes.

    Args:
        frames: one `Frame`, or several by their labels.
        count: how many of each to fill with random data.
    """
    curves = []
    for label, frame in _labelled(frames).items():
        powers = (np.abs(signal) ** 2 for signal in _signals(frame, modulation, count))
        ratios = np.sort([10 * np.log10(each.max() / each.mean()) for each in powers])
        curves.append(
            Curve(label, ratios.tolist(), np.linspace(1, 1 / count, count).tolist(), bare=True)
        )
    return _drawn(Chart("", "PAPR (dB)", "share of frames above", curves, log_y=True), ax)


def plot_spectrum(
    frames: Frame | Mapping[str, Frame],
    *,
    backoff_db: float | None = None,
    modulation: str = "qpsk",
    count: int = 100,
    ax: Axes | None = None,
) -> Axes:
    """The power spectral density on the air, by Welch's method within each frame.

    0 dB is the density of the same power, spread evenly over the frame's sample rate.

    Args:
        frames: one `Frame`, or several by their labels.
        backoff_db: draw it after the amplifier of `Impairments`, at this back-off.
        count: how many of each to fill with random data.
    """
    from scipy.signal import welch

    curves = []
    for label, frame in _labelled(frames).items():
        signals = _signals(frame, modulation, count)
        if backoff_db is not None:
            signals = (amplified(x, checks.number("backoff_db", backoff_db)) for x in signals)
        size = min(_SEGMENT, _OVERSAMPLING * frame.sample_count)
        density = sum(
            welch(x, nperseg=size, detrend=False, return_onesided=False)[1] for x in signals
        )
        levels = np.fft.fftshift(density / np.mean(density) / _OVERSAMPLING)
        khz = np.fft.fftshift(np.fft.fftfreq(size)) * _OVERSAMPLING * frame.sample_rate / 1e3
        curves.append(
            Curve(label, khz.tolist(), (10 * np.log10(levels + 1e-30)).tolist(), bare=True)
        )
    axes = _drawn(Chart("", "frequency (kHz)", "power density (dB)", curves), ax)
    top = max(max(curve.y) for curve in curves) + 5
    axes.set_ylim(max(axes.get_ylim()[0], top - _DEPTH_DB), top)
    return axes


def _labelled(frames: Frame | Mapping[str, Frame]) -> dict[str, Frame]:
    if isinstance(frames, Frame):
        return {frames.scheme: frames}
    given = list(frames.values()) if isinstance(frames, Mapping) else []
    if not given or not all(isinstance(each, Frame) for each in given):
        raise ValueError('frames must be a Frame, or several by label, as in {"OTFS": frame}')
    return {str(label): frame for label, frame in frames.items()}


def _signals(frame: Frame, modulation: str, count: int) -> Iterator[Complex]:
    rng, points = np.random.default_rng(0), constellation(modulation).points
    if not (frame.data_mask.any() or frame.embed().any()):
        raise ValueError("the frame sends nothing; give it pilots or data cells")
    for _ in range(checks.whole("count", count, 2)):
        sent = frame.embed(rng.choice(points, np.count_nonzero(frame.data_mask)))
        yield frame.pulse_shaped(sent, _OVERSAMPLING)


def _drawn(chart: Chart, ax: Axes | None) -> Axes:
    axes = given_or_new(ax)
    draw_on(axes, chart)
    axes.legend(handlelength=3, fontsize="small")
    return axes
