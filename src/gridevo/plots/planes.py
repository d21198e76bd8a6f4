"""The delay-Doppler plane on the caller's axes: a grid, paths, and a grid's evolution."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Real
from gridevo.estimators.result import Estimate, Iteration
from gridevo.model.frame import Frame
from gridevo.model.parts import checked_received, scheme_of, window_of
from gridevo.model.paths import Paths, magnitudes
from gridevo.plots.canvas import given_or_new

TRUE, ESTIMATED = "#d55e00", "#0072b2"

_CORNERS = (1, 1), (-1, 1), (1, -1), (-1, -1)  # taken in turn, so that neighbours' labels part
HALO = [withStroke(linewidth=2.2, foreground="white")]  # keeps a mark legible on dark cells
_NUMBERED = 20


def plot_grid(
    grid: ArrayLike, frame: Frame | None = None, *, range_db: float = 50, ax: Axes | None = None
) -> Axes:
    """The power of a grid [N, M], in dB from its strongest cell, with `frame`'s window outlined.

    Given their `frame`, several antennas' grids [A, N, M] show their mean power. Like the other
    `plot_` functions, it draws on `ax`, or on a new pyplot figure, and returns the axes.
    """
    values, range_db = checks.finite_array("grid", grid), checks.positive("range_db", range_db)
    if values.ndim == 3 and frame is not None and checked_frame(frame).antennas > 1:
        values = np.hypot.reduce(np.abs(checked_received(frame, values))).astype(complex)
    if values.ndim != 2 or not values.size:
        raise ValueError(
            "grid must be one array [Doppler, delay], or one for each of the frame's antennas; "
            f"got shape {values.shape}"
        )
    if frame is not None:
        checks.grid("grid", values, checked_frame(frame).shape)
    axes = given_or_new(ax)
    draw_cells(axes, values, (0, 0), range_db)
    if frame is not None and frame.pilots is None:
        inside = np.zeros(frame.shape)
        inside[window_of(frame).index] = 1
        _outline(axes, inside)
    rows, columns = scheme_of(frame or Frame()).words
    axes.set(xlabel=f"{columns} index", ylabel=f"{rows} index")
    axes.locator_params(integer=True, min_n_ticks=1)
    return axes


def plot_paths(
    estimated: Estimate | Paths | None,
    true: Paths | None = None,
    frame: Frame | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Estimated paths as crosses and true ones as rings, each growing with its power.

    Of an `Estimate`, the resolved paths are drawn. With `frame`, the axes span its window, and
    have second scales in microseconds and hertz.
    """
    given = found, real = checked_paths("estimated", estimated), checked_paths("true", true)
    frame = None if frame is None else checked_frame(frame)
    axes, strongest = given_or_new(ax), max(magnitudes(each).max(initial=0) for each in given)
    if true is not None:
        draw_rings(axes, real, "true", strongest)
    if estimated is not None:
        areas = 0.6 * _areas(found, strongest)
        axes.scatter(found.delays, found.dopplers, areas, ESTIMATED, marker="x", label="estimated")
    return _finished(axes, frame)


def plot_evolution(
    estimate: Estimate,
    true: Paths | None = None,
    frame: Frame | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """An estimator's grid at its start and at its end, and the points that fission added.

    `estimate` comes from `estimator.estimate(received, trace=True)`. `true` paths are rings.
    """
    if not isinstance(estimate, Estimate) or not estimate.trace:
        raise ValueError("plot_evolution needs the result of estimate(received, trace=True)")
    frame = None if frame is None else checked_frame(frame)
    axes, (first, split, last) = given_or_new(ax), stages(estimate.trace).values()
    if len(estimate.trace) > 1:
        k, l = first.T
        axes.scatter(l, k, 50, "0.55", marker="+", linewidths=0.7, label="first grid")
    if any(step.phase == "fission" for step in estimate.trace):
        k, l = split[~(split[:, None] == first).all(axis=2).any(axis=1)].T
        axes.scatter(
            l, k, 14, "none", marker="s", edgecolors=ESTIMATED, linewidths=0.6, label="from fission"
        )
    draw_points(axes, last, "last grid")
    if true is not None:
        draw_rings(axes, checked_paths("true", true), "true path")
    return _finished(axes, frame)


def stages(trace: tuple[Iteration, ...]) -> dict[str, Real]:
    """The grid of a `ge` trace before fission, after it, and after adjustment."""
    after = next((step for step in trace if step.phase != "fission"), trace[-1])
    return {
        "Before fission": trace[0].grid,
        "After fission": after.grid,
        "After adjustment": trace[-1].grid,
    }


def draw_cells(
    axes: Axes, values: ArrayLike, first: ArrayLike, range_db: float, step: ArrayLike = 1
) -> None:
    """Cells in grey, `step` apart, with a colour bar. `first` is the place of the cell [0, 0]."""
    size = np.abs(values)
    level = 20 * np.log10((size / (size.max() or 1)).clip(min=10 ** (-range_db / 20)))
    low = np.asarray(first) - np.asarray(step) / 2
    high = low + np.multiply(step, size.shape)
    image = axes.imshow(
        level,
        "Greys",
        vmin=-range_db,
        vmax=0,
        origin="lower",
        aspect="auto",
        interpolation="none" if max(size.shape) <= 512 else "antialiased",
        extent=(low[1], high[1], low[0], high[0]),
    )
    axes.figure.colorbar(image, ax=axes, label="dB from the strongest cell")


def draw_points(axes: Axes, grid: Real, label: str) -> None:
    size = float(np.clip(600 / max(len(grid), 1), 0.4, 5))
    axes.scatter(grid[:, 1], grid[:, 0], size, "black", linewidths=0, label=label, zorder=2)


def draw_rings(axes: Axes, paths: Paths, label: str, strongest: float | None = None) -> None:
    areas = _areas(paths, magnitudes(paths).max(initial=0) if strongest is None else strongest)
    axes.scatter(
        paths.delays, paths.dopplers, areas, "none", edgecolors=TRUE, linewidths=1, label=label
    )


def span_window(axes: Axes, frame: Frame) -> None:
    """Show the frame's range of delays and Dopplers, and anything drawn beyond it."""
    low, high = window_of(frame).bounds[:, ::-1]
    drawn = np.concatenate([np.asarray(each.get_offsets()) for each in axes.collections] + [[low]])
    low = np.minimum(low - 0.5, drawn.min(axis=0) - 0.25)
    high = np.maximum(high + 0.5, drawn.max(axis=0) + 0.25)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.locator_params(integer=True, min_n_ticks=2)


def number_paths(axes: Axes, paths: Paths, x_scale: float = 1, y_scale: float = 1) -> None:
    """The first few, from 1, as a table lists them, each with any angle."""
    texts = [
        str(i + 1) + ("" if paths.angles is None else f": {paths.angles[i]:z.0f}°")
        for i in range(min(len(paths), _NUMBERED))
    ]
    points = zip(paths.delays * x_scale, paths.dopplers * y_scale, strict=True)
    for text, point, (x, y) in zip(texts, points, cycle(_CORNERS), strict=False):
        axes.annotate(
            text,
            point,
            (4 * x, 4 * y),
            textcoords="offset points",
            ha="left" if x > 0 else "right",
            va="bottom" if y > 0 else "top",
            path_effects=HALO,
            in_layout=False,
        )


def draw_legend(axes: Axes) -> Axes:
    """Below the axes, where it hides no path."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4.0,
            ncols=2,
            frameon=False,
            fontsize="small",
        )
    return axes


def checked_frame(frame: object) -> Frame:
    if not isinstance(frame, Frame):
        raise ValueError(f"frame must be a gridevo.Frame; got {type(frame).__name__}")
    return frame


def checked_paths(name: str, value: object) -> Paths:
    """An estimate stands for its resolved paths, and None for no paths."""
    if isinstance(value, Estimate):
        return value.resolved
    if value is not None and not isinstance(value, Paths):
        raise ValueError(f"{name} must be gridevo.Paths; got {type(value).__name__}")
    return Paths([], [], []) if value is None else value


def _areas(paths: Paths, strongest: float) -> Real:
    least = 30 if len(paths) <= 30 else 6
    return least + 150 * (magnitudes(paths) / (strongest or 1)) ** 2


def _outline(axes: Axes, inside: Real) -> None:
    """The edges between the cells that are `inside` and those that are not."""
    padded = np.pad(inside, 1)
    for colour, width in (("white", 2.6), (TRUE, 1)):  # in grey, TRUE alone is lost among cells
        rows, columns = np.nonzero(np.diff(padded, axis=0))
        axes.hlines(rows - 0.5, columns - 1.5, columns - 0.5, colour, linewidth=width)
        rows, columns = np.nonzero(np.diff(padded, axis=1))
        axes.vlines(columns - 0.5, rows - 1.5, rows - 0.5, colour, linewidth=width)


def _finished(axes: Axes, frame: Frame | None) -> Axes:
    axes.set(xlabel="delay (bins)", ylabel="Doppler (bins)")
    if frame is not None:
        span_window(axes, frame)
        micro, hertz = frame.delay_bin_s * 1e6, frame.doppler_bin_hz
        top = axes.secondary_xaxis("top", functions=(lambda l: l * micro, lambda t: t / micro))  # type: ignore[operator]
        right = axes.secondary_yaxis("right", functions=(lambda k: k * hertz, lambda f: f / hertz))  # type: ignore[operator]
        top.set_xlabel("delay (µs)")
        right.set_ylabel("Doppler (Hz)")
    return draw_legend(axes)
