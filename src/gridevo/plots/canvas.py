"""Making and saving figures."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridevo.files.access import PICTURE_SUFFIXES, check_suffix, written

COLUMN, PAGE = 3.5, 7.16
"""The widths of a journal's column and of its page, in inches."""

_POINTS = 8
_PRINT: Any = {
    "font.size": _POINTS,
    "axes.titlesize": _POINTS,
    "axes.linewidth": 0.6,
    "legend.fontsize": _POINTS - 1,
    "legend.frameon": False,
}
# TrueType in PDF, since publishers refuse Type 3, and outlines in SVG: no font need be installed.
_EMBEDDED: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "gridevo"}
_UNDATED: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def new_figure(width: float, height: float) -> Figure:
    """A blank figure for the screen, in inches."""
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


@contextmanager
def printed_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure to be printed at its size in inches. Draw on it within the block."""
    with rc_context(_PRINT):
        figure = Figure(figsize=(width, height), dpi=300, layout="constrained")
        yield figure
        for axes in figure.axes:
            for each in (axes, *axes.child_axes):
                each.tick_params(which="both", labelsize=_POINTS - 1, width=0.6, pad=2)


def given_or_new(axes: Axes | None) -> Axes:
    """The caller's axes, or those of a new pyplot figure."""
    if axes is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(axes, Axes):
        raise ValueError(f"ax must be one Matplotlib Axes; got {type(axes).__name__}")
    return axes


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of its extension. The same figure gives the same bytes."""
    kind = check_suffix(path, PICTURE_SUFFIXES)[1:]
    with rc_context(_EMBEDDED), written(path) as file:
        figure.savefig(file, format=kind, dpi="figure", metadata=_UNDATED.get(kind))


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
