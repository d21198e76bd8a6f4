"""A recording's channel over time, and its constellation."""

import numpy as np
from matplotlib.figure import Figure

from gridevo.arrays import Complex, Real
from gridevo.model.frame import Frame
from gridevo.plots.canvas import new_figure
from gridevo.radio.receiver import Burst

_MOST_FRAMES = 512
_SYMBOLS_SHOWN = 6000


class ReceptionPicture:
    """Keeps an even sample of the bursts, so that its size does not grow with the recording."""

    def __init__(self, frame: Frame) -> None:
        self._frame, self._seen, self._stride = frame, 0, 1
        self._kept: list[tuple[Real, Complex]] = []
        self._rng = np.random.default_rng(0)

    def add(self, burst: Burst) -> None:
        if self._seen % self._stride == 0:
            frame, paths = self._frame, burst.estimate.resolved
            sizes = np.abs(paths.gains)
            # Each frame has a timing of its own, so only differences of delay carry over.
            centre = np.average(paths.delays, weights=sizes**2) if len(paths) else 0.0
            columns = (
                np.full(len(paths), burst.start / frame.sample_rate * 1e3),
                (paths.delays - centre) * frame.delay_bin_s * 1e6,
                paths.dopplers * frame.doppler_bin_hz + burst.offset_hz,
                20 * np.log10(sizes / sizes.max(initial=1e-300)),
            )
            # A random few, since a frame's first cells, at the band's edge, are not typical.
            symbols = self._rng.permutation(burst.equalized)
            self._kept.append((np.column_stack(columns), symbols[:1000].copy()))
            if len(self._kept) > _MOST_FRAMES:
                self._kept, self._stride = self._kept[::2], 2 * self._stride
        self._seen += 1

    def draw(self) -> Figure:
        """It needs at least one burst."""
        figure = new_figure(11, 4.9)
        panels = figure.subplot_mosaic(
            [["delay", "points"], ["doppler", "points"]], width_ratios=[1.5, 1]
        )
        rows = np.concatenate([paths for paths, _ in self._kept])
        times, delays, dopplers, levels = rows[np.argsort(rows[:, 3])].T
        for name, values, label in (
            ("delay", delays, "delay from the mean (µs)"),
            ("doppler", dopplers, "Doppler + offset (Hz)"),
        ):
            dots = panels[name].scatter(
                times, values, 9, levels, vmin=-30, vmax=0, cmap="viridis_r", linewidths=0
            )
            panels[name].set_ylabel(label)
        panels["delay"].set_title("Paths over time")
        panels["doppler"].set_xlabel("time (ms)")
        figure.colorbar(
            dots, ax=[panels["delay"], panels["doppler"]], label="dB from the strongest path"
        )
        share = -(-_SYMBOLS_SHOWN // len(self._kept))
        symbols = np.concatenate([each[:share] for _, each in self._kept])
        panels["points"].scatter(symbols.real, symbols.imag, 2, "#0072b2", linewidths=0)
        panels["points"].set(
            title="Equalised symbols",
            xlabel="I",
            ylabel="Q",
            xlim=(-1.6, 1.6),
            ylim=(-1.6, 1.6),
            aspect=1,
        )
        return figure
