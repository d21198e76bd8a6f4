"""Detected frames as a table, as JSON and as a file, with their errors if the bits are known."""

import json
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from gridevo.cli.results.formatting import interference_entry, note_interference, warning_entries
from gridevo.cli.results.labels import relabelled
from gridevo.detectors.detection import detect
from gridevo.files.grids.loaded import Loaded
from gridevo.files.stored.arrays import write_arrays
from gridevo.files.text.table import write_rows
from gridevo.kernels.workers import usable_cores
from gridevo.model.modulation import Bits
from gridevo.model.paths import Paths
from gridevo.notices import WaveformWarning, issue, silenced, warn
from gridevo.printing import Table

_FRAMES_SHOWN = 20
_BITS_SHOWN = 16
_SAVED = ("bits", "llrs", "symbols", "equalized", "noise_var", "converged")
_GRIDS = ("symbols", "equalized")
_PRINTED = ("bits", "llrs", "noise_var", "iterations", "converged")
_NO_GRID = np.zeros(0, complex)
_CELLS_AT_ONCE = 2**18
_SURPRISING = 5  # times the errors that the LLRs expect


def detections(
    loaded: Loaded,
    channels: Sequence[Paths],
    noise_var: float | None,
    choices: dict[str, Any],
    keeps_grids: bool,
) -> dict[str, Any]:
    """`Detection`'s fields with a row for each frame, a few frames at a time to spare memory."""
    count, step = len(loaded.grids), max(_CELLS_AT_ONCE // loaded.grids[0].size, usable_cores())
    step = step if loaded.pilots is None else 1
    names = [n for n in (*_SAVED, "iterations") if keeps_grids or n not in _GRIDS]
    found: dict[str, Any] = {"interference": [], "warnings": []}
    said = set[str]()
    for first in range(0, count, step):
        part = slice(first, first + step)
        with silenced() if first else nullcontext():
            some = detect(
                loaded.frame_at(first), loaded.grids[part], channels[part], noise_var, **choices
            )
        texts = {text for each in some for text in each.warnings}
        issue(texts - said if first else ())
        said |= texts
        found["warnings"] += [each.warnings for each in some]
        found["interference"] += [
            each.interference and replace(each.interference, removed=_NO_GRID) for each in some
        ]
        for name in names:
            values = np.array([getattr(each, name) for each in some])
            if not first:
                found[name] = np.empty((count, *values.shape[1:]), values.dtype)
            found[name][part] = values
    note_interference(found["interference"])
    return found


@dataclass(frozen=True)
class Decisions:
    """What `detect` found in each frame, as `detections` gives it. `truth` holds the sent bits."""

    loaded: Loaded
    modulation: str
    detector: str
    found: dict[str, Any]
    warnings: Sequence[Sequence[str]]
    truth: Bits | None

    def warn_if_surprising(self) -> None:
        """Of far more errors than the LLRs expect."""
        errors, expected = sum(self._errors), sum(map(self._expected, range(len(self._errors))))
        if errors > _SURPRISING * (expected + 2):
            warn(
                WaveformWarning,
                f"{errors} bit errors are far more than the {expected:.1f} that the LLRs expect; "
                "check that the sent bits belong to these frames, their order and labels, the "
                "modulation and the pilot's value. Otherwise the noise is not white and Gaussian",
            )

    def text(self) -> str:
        """A row for each of the first frames, and the totals."""
        count, shown = len(self.warnings), min(len(self.warnings), _FRAMES_SHOWN)
        lines = [Table([self._row(index) for index in range(shown)]).text(), ""]
        if count > shown:
            lines.insert(1, f"... and {count - shown} more frames; --json and --out give them all")
        total = f"{self._totals['bit_count']} bits of {self.modulation} in {count} frame(s)"
        if self.truth is None:
            return "\n".join([*lines, f"{total}. --json and --out give each bit and its LLR."])
        errors = "{bit_errors} error(s), BER {ber:.3g}".format(**self._totals)
        return "\n".join([*lines, f"{total}: {errors}"])

    def json(self) -> Iterator[str]:
        """Everything but the grids, a frame at a time."""
        about = {"modulation": self.modulation, "detector": self.detector}
        yield json.dumps(about | self._totals | {"frames": []}).removesuffix("]}")
        for index, warnings in enumerate(self.warnings):
            entry = {name: self.found[name][index].tolist() for name in _PRINTED}
            entry |= interference_entry(self.found["interference"][index])
            entry |= warning_entries([*warnings, *self.found["warnings"][index]])
            entry |= self.loaded.place(index)
            entry |= {"bit_errors": self._errors[index]} if self._errors else {}
            yield ", " * (index > 0) + json.dumps(entry)
        yield "]}"

    def save(self, path: Path) -> None:
        """.npz and .mat hold everything. A CSV holds one bit a row."""
        if path.suffix.lower() == ".csv":
            frames = enumerate(zip(self.found["bits"], self.found["llrs"], strict=True))
            rows = (zip(repeat(i), bits.tolist(), llrs.tolist()) for i, (bits, llrs) in frames)
            write_rows(path, ("frame", "bit", "llr"), chain.from_iterable(rows))
            return
        arrays = {name: self.found[name] for name in _SAVED}
        arrays |= {"bit_errors": np.array(self._errors)} if self._errors else {}
        about = {"modulation": self.modulation, "detector": self.detector}
        write_arrays(path, self.loaded.frame, {**about, **arrays})

    @cached_property
    def _errors(self) -> list[int]:
        if self.truth is None:
            return []
        bits, frame = self.found["bits"], self.loaded.frame
        truth, found = (x.reshape(len(bits) * frame.streams, -1) for x in (self.truth, bits))
        sent = relabelled(truth, found, frame.data_mask, self.modulation)
        return np.count_nonzero(bits != sent.reshape(bits.shape), axis=1).tolist()

    @cached_property
    def _totals(self) -> dict[str, Any]:
        count, errors = self.found["bits"].size, sum(self._errors)
        known = {"bit_errors": errors, "ber": errors / count} if self._errors else {}
        return {"bit_count": count, **known}

    def _expected(self, index: int) -> float:
        return float(np.exp(-np.logaddexp(0, np.abs(self.found["llrs"][index]))).sum())

    def _row(self, index: int) -> dict[str, str]:
        return {
            "frame": str(index),
            "first bits": "".join(map(str, self.found["bits"][index, :_BITS_SHOWN])),
            **({"errors": str(self._errors[index])} if self._errors else {}),
            "expected errors": f"{self._expected(index):.1f}",
            "noise variance": f"{self.found['noise_var'][index]:.3g}",
            "": "" if self.found["converged"][index] else "not converged",
        }
