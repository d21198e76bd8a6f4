"""What a table's columns mean: parts of a complex number, and indices that are not data."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.files.arrays.parts import joined, paired
from gridevo.files.arrays.variable import Variable

_FEW_COLUMNS = 5  # more than these are a matrix, whatever they are called
_LEAST_RUN = 8  # values from which an index can be told from data
_AXES = (r"frame", r"dopp|^k$", r"delay|^l$")


def named_columns(table: Variable, key: str | None) -> list[Variable]:
    """The signals that a table's header names; or else the variable as it is."""
    if not table.columns or key == table.name:
        return [table]
    names, values = table.columns, table.read()
    _check_not_polar(table)
    pairs = paired(names)
    signals = {stem: joined(values[:, i].real, values[:, q].real) for stem, i, q in pairs}
    remarks = {stem: (f"read the columns {names[i]} + j {names[q]}",) for stem, i, q in pairs}
    if len(pairs) > 2 and len({re.sub(r"\d+", "", stem) for stem in signals}) == 1:
        matrix = np.column_stack(list(signals.values()))  # re0, im0, re1, im1, ...
        return [Variable.holding(table.path, table.name, matrix)]
    parts = {place for pair in pairs for place in pair[1:]}
    others = {name: values[:, i] for i, name in enumerate(names) if i not in parts}
    if len(names) <= _FEW_COLUMNS and len({re.sub(r"\d+", "", name) for name in names}) > 1:
        signals |= {name: each for name, each in others.items() if each.imag.any()}
    found = []
    for name, signal in signals.items():
        signal, layout = _placed(
            signal, {n: each for n, each in others.items() if n not in signals}
        )
        labels = {"layout": layout, "remarks": remarks.get(name, ())}
        found.append(Variable.holding(table.path, name, signal, **labels))
    return found or [table]


def _check_not_polar(table: Variable) -> None:
    header = " ".join(table.columns).lower()
    if not paired(table.columns) and re.search(r"(?<!in.)(?<!in)phase|angle|\barg", header):
        raise ValueError(
            f"{table.path} holds magnitudes and phases ({', '.join(table.columns[:4])}); "
            "save the real and imaginary parts, as columns I and Q"
        )


def _placed(signal: Any, others: dict[str, Any]) -> tuple[Any, str | None]:
    """The signal on the axes that other columns index, and its layout if their names tell it."""
    indices = {name: each for name, each in others.items() if _is_whole(each) and np.ptp(each.real)}
    ranks = {
        name: next((i for i, axis in enumerate(_AXES) if re.search(axis, name.lower())), -1)
        for name in indices
    }
    is_labelled = sorted(ranks.values())[-2:] == [1, 2]
    order = sorted(indices, key=ranks.__getitem__) if is_labelled else list(indices)
    array = _on_lattice([indices[name] for name in order], signal)
    return (signal, None) if array is None else (array, "doppler-delay" if is_labelled else None)


def without_indices(array: NDArray[Any]) -> NDArray[Any]:
    """A matrix less the rows and columns that only count, tell the time, or index a grid."""
    if array.ndim != 2:
        return array
    if array.shape[1] <= _FEW_COLUMNS:
        for count in (3, 2):
            if array.shape[1] > count and _is_whole(array[:, :count]):
                placed = _on_lattice(list(array[:, :count].T), array[:, count:])
                if placed is not None:
                    return placed.squeeze()
    for _ in range(2):
        if 1 < len(array) < _LEAST_RUN < array.shape[1] and _labels_complex_rows(array):
            array = array[:, 1:]
        # The corner belongs to the other index, if there are two.
        while array.shape[1] > 1 and _is_ramp(array[1:, 0]):
            array = array[:, 1:]
        if 1 < array.shape[1] <= _FEW_COLUMNS and _is_ramp(array[1:, -1]):
            array = array[:, :-1]
        array = array.T
    return array.squeeze()


def _labels_complex_rows(array: NDArray[Any]) -> bool:
    """Whether the first column is real and climbs, in front of nothing but complex numbers."""
    first, rest = array[:, 0], array[:, 1 : _LEAST_RUN + 1]
    return bool(not first.imag.any() and (np.diff(first.real) > 0).all() and rest.imag.all())


def _is_ramp(values: NDArray[Any]) -> bool:
    """Whether values climb along a line, but for their rounding."""
    values = values[:: max(len(values) // 1000, 1)]
    if len(values) < _LEAST_RUN or values.imag.any() or not np.isfinite(values).all():
        return False
    real = values.real.astype(float)
    errors = np.abs(real - np.linspace(real[0], real[-1], len(real)))
    return bool(np.diff(real).min() >= 0 and errors.max() < 0.2 * (real[-1] - real[0]))


def _is_whole(values: NDArray[Any]) -> bool:
    start = values[:1000]
    return bool(np.isfinite(start).all() and np.array_equal(start, start.real.round()))


def _on_lattice(indices: Sequence[NDArray[Any]], values: NDArray[Any]) -> NDArray[Any] | None:
    """`values` with an axis for each index, if those name every cell of an array once."""
    if len(indices) < 2 or not all(np.isfinite(each).all() for each in indices):
        return None
    shape = tuple(int(each.real.max()) - int(each.real.min()) + 1 for each in indices)
    if math.prod(shape) != len(values):
        return None
    places = np.ravel_multi_index([(each - each.min()).real.astype(int) for each in indices], shape)
    order = np.argsort(places)
    is_full = np.array_equal(places[order], np.arange(len(values)))
    return values[order].reshape(shape + values.shape[1:]) if is_full else None
