"""Making and saving figures."""

from pathlib import Path

from matplotlib.figure import Figure

from gridevo.files.access import PICTURE_SUFFIXES, check_suffix, written


def new_figure(width: float, height: float) -> Figure:
    """A blank figure, in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format of its extension."""
    kind = check_suffix(path, PICTURE_SUFFIXES)[1:]
    with written(path) as file:
        figure.savefig(file, format=kind, dpi=130)


def literal(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")
