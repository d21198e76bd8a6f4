"""Which settings are swept, and their combinations."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gridevo.model.frame import Frame

# Settings whose one value may itself be a list of two numbers.
_PAIRS = ("pilot", "guard", "resolution", "pilot_value", "taps", "chirp_rates")
# Those whose one value is a list of any length.
_VECTORS = ("subcarriers", "symbol_times")
_GRIDS = ("data_mask", "pilots", "ignored")

Table = dict[str, Any]


@dataclass(frozen=True)
class Axes:
    """A table of settings, and the values of those that are swept."""

    table: Table
    swept: dict[str, Sequence[Any]]

    @classmethod
    def of(cls, table: Table, *, lists_sweep: bool = True) -> "Axes":
        found = {key: swept_values(key, value, lists_sweep) for key, value in table.items()}
        for key in _one_for_each(table):
            del found[key]
        return cls(table, {key: values for key, values in found.items() if values})

    @property
    def count(self) -> int:
        """How many combinations there are. None of them is made."""
        return math.prod(map(len, self.swept.values()))

    def combinations(self, prefix: str = "") -> Iterator[tuple[Table, Table]]:
        """The table under each combination, and the swept values as columns of the results."""
        for chosen in itertools.product(*map(enumerate, self.swept.values())):
            pairs = dict(zip(self.swept, chosen, strict=True))
            yield (
                self.table | {key: value for key, (_, value) in pairs.items()},
                {prefix + key: _shown(key, *pair) for key, pair in pairs.items()},
            )


def swept_values(key: str, value: Any, lists_sweep: bool = True) -> Sequence[Any] | None:
    """The values over which a setting is swept, or None if it has just one."""
    if isinstance(value, Mapping) and list(value) == ["sweep"]:
        value = value["sweep"]
    elif not lists_sweep or _is_one_value(key, value):
        return None
    values = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(values, list | tuple | range) or not values:
        raise ValueError(f"{key} must be swept over a list of at least one value; got {value!r}")
    return values


def _one_for_each(table: Table) -> list[str]:
    """The keys whose list is not swept, since it has an entry for each symbol or each stream."""
    prefixes, pilots = table.get("prefix_length"), table.get("pilots")
    by_symbol = isinstance(prefixes, list | tuple | np.ndarray) and (
        str(table.get("waveform")).lower() == "cp"
        and np.array_equal(len(prefixes), table.get("doppler_bins", Frame().doppler_bins))
    )
    by_stream = isinstance(pilots, np.ndarray) and np.array_equal(
        len(pilots), table.get("streams", 0)
    )
    return [key for key, holds in (("prefix_length", by_symbol), ("pilots", by_stream)) if holds]


def _is_one_value(key: str, value: Any) -> bool:
    if isinstance(value, str | Mapping) or not hasattr(value, "__len__"):
        return True
    if key == "targets":
        return not any(isinstance(each, list | tuple) for each in value)
    if key in _GRIDS:
        return not any(_is_whole_grid(each) for each in value)
    if key in _VECTORS:
        return all(isinstance(each, Real) for each in value)
    return key in _PAIRS and len(value) == 2 and all(isinstance(part, Real) for part in value)


def _is_whole_grid(value: Any) -> bool:
    """A file's name, a layout's table or an array, as against one row or cell of a grid."""
    return isinstance(value, str | Mapping) or getattr(value, "ndim", 0) == 2


def _shown(key: str, index: int, value: Any) -> Any:
    """A swept value as one cell."""
    if isinstance(value, Mapping):
        return ", ".join(
            str(part) if name == "layout" else f"{name}={part}" for name, part in value.items()
        )
    if key == "targets":
        return f"set {index + 1}"
    if key in (*_GRIDS, *_VECTORS) and isinstance(value, list | tuple | np.ndarray):
        return f"array {index + 1}"
    return value
