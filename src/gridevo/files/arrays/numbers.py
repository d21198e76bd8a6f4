"""The signal among a table's or an array's numbers: its parts joined, and its indices dropped."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo.arrays import Complex
from gridevo.files.access import reading
from gridevo.files.arrays.parts import joined, paired
from gridevo.files.arrays.variable import Variable
from gridevo.files.text.decoding import parse_number
from gridevo.files.text.table import Table, count_up

Join = Callable[[NDArray[Any]], Complex]

_FEW_COLUMNS = 5  # more than these are a matrix, whatever they are called
_LEAST_RUN = 8  # values from which an index can be told from data
_AXES = (r"frame", r"dopp|^k$", r"delay|^l$")


def numbers_of(variable: Variable, frame_axis: str | None = None) -> Variable:
    """Read a variable. It stays real unless an axis of length 2 holds its parts."""
    values = variable.read().squeeze()
    if not variable.is_numeric:
        raise ValueError(f"{variable.path}: {variable.name} is not an array of numbers")
    plain = without_indices(replace(variable.holding(values), saved_shape=variable.shape))
    values = plain.read()
    if plain.kind == "b" or (plain.kind == "c" and (values.ndim != 2 or values.imag.any())):
        return plain
    axes = [axis for axis, size in enumerate(values.shape) if size == 2 and values.size > 64]
    if len(axes) > 1 and frame_axis:
        axes.pop(0 if frame_axis == "first" else -1)
    if len(axes) > 1:
        raise ValueError(
            f"in a real array of shape {values.shape}, more than one axis could hold the real and "
            "imaginary parts; give --frame-axis first or --frame-axis last, or save it as complex"
        )
    if not axes:
        return plain
    place = ("two rows", "two columns")[axes[0]] if values.ndim == 2 else f"axis {axes[0]}"
    whole = joined(*np.moveaxis(values.real, axes[0], 0))
    return plain.holding(whole, f"{variable} is read as I and Q on {place}")


def ways_to_join(shape: tuple[int, ...]) -> Iterator[tuple[Join, str]]:
    """For parts that take turns along an axis, or fill one half of it each. With words for each."""
    for axis in reversed(range(len(shape))):
        if shape[axis] % 2 == 0:
            yield partial(_split, axis, (-1, 2)), "I and Q in turn"
            yield partial(_split, axis, (2, -1)), "I in one half and Q in the other"


def _split(axis: int, sizes: tuple[int, int], array: NDArray[Any]) -> Complex:
    """The axis as two of these `sizes`, of which that of length 2 holds the parts."""
    both = array.reshape(*array.shape[:axis], *sizes, *array.shape[axis + 1 :])
    return joined(*np.moveaxis(both, axis + sizes.index(2), 0))


def table_variables(path: Path) -> list[Variable]:
    """The signals that a table's header names, or else its columns of numbers as one matrix."""
    table, remarks = Table.read(path, lambda cells: bool(paired(cells))), []
    names, rows = list(table.names), table.sample()
    parts = {place for pair in paired(names) for place in pair[1:]}
    if not parts and re.search(r"(?<!in.)(?<!in)phase|angle|\barg", " ".join(names).lower()):
        raise ValueError(
            f"{path} holds magnitudes and phases ({', '.join(names[:4])}); "
            "save the real and imaginary parts, as columns I and Q"
        )
    if not parts and _numbers_the_columns(rows):
        table, rows, names = replace(table, start=next(table.rows()).line + 1), rows[1:], []
        remarks.append(f"the first row of {path} only numbers the columns, so it is not data")
    # Words may label the rows, or follow them.
    numeric = [i for i in range(max(map(len, rows))) if any(_is_number(row, i) for row in rows)]
    if parts:  # the other columns may hold anything
        columns = sorted({*numeric, *parts} & {*range(len(names))})
        values = table.numbers(columns, len(names), set(columns) - parts)
    else:
        width = median_high(map(len, rows))
        has_remarks = table.separator != " " and numeric[-1] < max(map(len, rows)) - 1
        columns = list(range(numeric[0], numeric[-1] + 1 if has_remarks else width))
        values = table.numbers(columns, max(map(len, rows)) if has_remarks else width)
    whole = Variable.of(path, path.stem, values, remarks=tuple(remarks))
    return _signals(whole, [names[i] for i in columns if i < len(names)]) or [_uncounted(whole)]


def _is_number(cells: list[str], column: int) -> bool:
    return column < len(cells) and parse_number(cells[column]) is not None


def _numbers_the_columns(rows: list[list[str]]) -> bool:
    """Whether the first row is a header like pandas's 0,1,2, and not data that happens to count."""
    has_index = not rows[0][0]
    labels = rows[0][1:] if has_index else rows[0]
    if len(rows) < 3 or labels == ["1"] or not count_up(labels):
        return False
    is_like_data = all(re.fullmatch("-?[0-2]", cell) for cells in rows[1:9] for cell in cells)
    return len(labels) > 2 or has_index or not is_like_data


def _uncounted(table: Variable) -> Variable:
    """Less a first column that numbers the rows."""
    values = table.read()
    counts = len(values) > 2 and count_up([f"{each.real:g}" for each in values[:99, 0]])
    if not counts or values.shape[1] == 1 or values[:, 0].imag.any():
        return table
    return replace(table.holding(values[:, 1:]), stamps=values[:, 0].real)


def _signals(table: Variable, names: list[str]) -> list[Variable]:
    """Each pair of parts and each complex column, on the axes that the other columns index."""
    values, pairs = table.read(), paired(names)
    with reading(table.path, "a table"):
        signals = {stem: joined(values[:, i].real, values[:, q].real) for stem, i, q in pairs}
    remarks = {stem: [f"read the columns {names[i]} + j {names[q]}"] for stem, i, q in pairs}
    parts = {place for pair in pairs for place in pair[1:]}
    others = {name: values[:, i] for i, name in enumerate(names) if i not in parts}
    if len(pairs) > 2 and _are_numbered(list(signals)):  # re0, im0, re1, im1, ...
        stamps = next((each.real for name, each in others.items() if "time" in name.lower()), None)
        return [replace(table.holding(np.column_stack(list(signals.values()))), stamps=stamps)]
    if len(names) <= _FEW_COLUMNS and not _are_numbered(names):
        signals |= {name: each for name, each in others.items() if each.imag.any()}
    indices = {
        name: each.real
        for name, each in others.items()
        if name not in signals and _is_whole(each) and np.ptp(each.real)
    }
    ranks = {
        name: next((i for i, axis in enumerate(_AXES) if re.search(axis, name.lower())), -1)
        for name in indices
    }
    is_labelled = sorted(ranks.values())[-2:] == [1, 2]
    order = sorted(indices, key=ranks.__getitem__) if is_labelled else list(indices)
    found = []
    for name, signal in signals.items():
        grid = _on_lattice([indices[each] for each in order], signal)
        variable = table.holding(signal if grid is None else grid, *remarks.get(name, ()))
        layout = "doppler-delay" if is_labelled and grid is not None else None
        found.append(replace(variable, name=name, layout=layout))
    return found


def _are_numbered(names: list[str]) -> bool:
    return len({re.sub(r"\d+", "", name) for name in names}) <= 1


def without_indices(variable: Variable) -> Variable:
    """A matrix less the rows and columns that only count, tell the time, or index a grid."""
    array, stamps = variable.read(), variable.stamps
    if array.ndim != 2:
        return variable
    remark = f"{variable} has an index or a time axis, which is not read as data"
    for count in (3, 2):
        if count < array.shape[1] <= _FEW_COLUMNS and _is_whole(array[:, :count]):
            placed = _on_lattice(list(array[:, :count].T.real), array[:, count:])
            if placed is not None:
                return variable.holding(placed.squeeze(), remark)
    for is_along_rows in (True, False):
        while array.shape[1] > 1 and _is_index(array, 0):
            stamps = array[:, 0].real if is_along_rows else stamps
            array = array[:, 1:]
        if 1 < array.shape[1] <= _FEW_COLUMNS and _is_index(array, -1):
            array = array[:, :-1]
        array = array.T
    if array.shape == variable.shape:
        return variable
    stamps = None if stamps is None else stamps[-len(array) :]
    return replace(variable.holding(array.squeeze(), remark), stamps=stamps)


def _is_index(array: NDArray[Any], column: int) -> bool:
    """Whether a column climbs along a line, or climbs at all beside nothing but complex numbers."""
    # The corner belongs to the other index, if there are two.
    values = array[1 :: max(len(array) // 1000, 1), column]
    if values.imag.any() or not np.isfinite(values).all():
        return False
    if array.shape[1] > _LEAST_RUN and array[:, 1 : _LEAST_RUN + 1].imag.all():
        return len(array) > 1 and bool((np.diff(array[:, column].real) > 0).all())
    if len(values) < _LEAST_RUN:
        return False
    real = values.real.astype(float)
    errors = np.abs(real - np.linspace(real[0], real[-1], len(real)))
    return bool(np.diff(real).min() >= 0 and errors.max() < 0.2 * (real[-1] - real[0]))


def _is_whole(values: NDArray[Any]) -> bool:
    start = values[:1000]
    return bool(np.isfinite(values).all() and np.array_equal(start, start.real.round()))


def _on_lattice(indices: Sequence[NDArray[Any]], values: NDArray[Any]) -> NDArray[Any] | None:
    """`values` with an axis for each index, if those name every cell of an array once."""
    shape = tuple(int(each.max()) - int(each.min()) + 1 for each in indices)
    if len(indices) < 2 or math.prod(shape) != len(values):
        return None
    places = np.ravel_multi_index([(each - each.min()).astype(int) for each in indices], shape)
    order = np.argsort(places)
    is_full = np.array_equal(places[order], np.arange(len(values)))
    return values[order].reshape(shape + values.shape[1:]) if is_full else None
