"""Labels of points, which keep clear of each other and of the points at any size or zoom."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from gridevo.arrays import Real

HALO = [withStroke(linewidth=2.2, foreground="white")]
"""Keeps a mark legible on dark cells."""

_MARK = 5.0  # points from a mark's centre to its edge
_GAPS = np.arange(0.1, 100, 7)  # points from that edge to a label, from the most wanted
_WAYS = np.exp(2j * np.pi * (np.argsort(np.arange(16) % 2, kind="stable") + 2) / 16)


class Labels(Artist):
    """`texts` for the first of the points (x, y). One that stands off has a line to its point.

    They are placed as they are drawn, since only then is the axes' size known.
    """

    zorder = 2.9  # just before the texts

    def __init__(self, axes: Axes, x: Real, y: Real, texts: Sequence[str]) -> None:
        super().__init__()
        line = {"arrowstyle": "-", "linewidth": 0.5, "shrinkA": 0, "shrinkB": _MARK - 1}
        look = {"ha": "center", "va": "center", "path_effects": HALO, "in_layout": False}
        self._axes, self._points = axes, np.column_stack([x, y])
        self._labels = [
            axes.annotate(text, point, (9, 9), textcoords="offset points", arrowprops=line, **look)  # type: ignore[arg-type]
            for text, point in zip(texts, zip(x, y, strict=True), strict=False)
        ]
        self.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Give each label the nearest free place. If there is none, it is left out."""
        unit = float(renderer.points_to_pixels(1))  # type: ignore[arg-type]
        marks = self._axes.transData.transform(self._points) / unit
        low, high = self._axes.bbox.get_points() / unit
        centres, halves = marks, np.full(marks.shape, _MARK)
        ways = np.column_stack([_WAYS.real, _WAYS.imag])
        for label, mark in zip(self._labels, marks, strict=False):
            label.set_visible(True)
            half = np.divide(Text.get_window_extent(label, renderer).size, 2 * unit) + 0.75
            clear = ways / np.abs(ways).max(axis=1, keepdims=True) * (half + _MARK)
            places = mark + (clear + np.multiply.outer(_GAPS, ways)).reshape(-1, 2)
            free = ((places - half >= low) & (places + half <= high)).all(axis=1)
            free &= (np.abs(places[:, None] - centres) >= half + halves).any(axis=2).all(axis=1)
            label.set_visible(bool(free.any()))
            if free.any():
                label.xyann = tuple(places[best := free.argmax()] - mark)
                label.arrow_patch.set_visible(bool(best >= len(ways) or _is_crowded(mark, marks)))  # type: ignore[union-attr]
                centres, halves = np.vstack([centres, places[best]]), np.vstack([halves, half])


def _is_crowded(mark: Real, marks: Real) -> bool:
    """Whether a label beside it could be taken for another's."""
    return int(np.sum(np.abs(marks - mark).max(axis=1) < 4 * _MARK)) > 1
