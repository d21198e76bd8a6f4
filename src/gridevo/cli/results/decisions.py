"""Detected frames as a table, as JSON and as a file, with their errors if the bits are known."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np

from gridevo.cli.results.formatting import warning_entries
from gridevo.cli.results.interference import interference_entry
from gridevo.cli.results.labels import relabelled
from gridevo.detectors.result import Detection
from gridevo.files.arrays.candidates import is_named_as
from gridevo.files.arrays.opening import variable_named
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.sent import Sent, sent_bits
from gridevo.files.stored.arrays import write_arrays
from gridevo.files.text.writing import write_rows
from gridevo.kernels.workers import usable_cores
from gridevo.model.modulation import Bits, Constellation
from gridevo.notices import FileWarning, WaveformWarning, issue, note, silenced, warn
from gridevo.printing import Table

_FRAMES_SHOWN = 20
_BITS_SHOWN = 16
_OFF_POINT = 0.1  # the distance from which a sent symbol is not of this modulation
_SAVED = ("bits", "llrs", "symbols", "equalized", "noise_var", "converged")
_GRIDS = ("symbols", "equalized")
_PRINTED = ("bits", "llrs", "noise_var", "iterations", "converged")
_NO_GRID = np.zeros(0, complex)
_CELLS_AT_ONCE = 2**18
_SURPRISING = 5  # times the errors that the LLRs expect


def true_bits(
    loaded: Loaded, points: Constellation, bits: str | None, sent: str | None
) -> Bits | None:
    """[frames, bits] by either flag, or else by a variable beside the received one."""
    if bits and sent:
        raise ValueError("give --bits or --sent, not both")
    if sent:
        return _bits_of_grids(Sent.named(sent, loaded.frame_axis), loaded, points)
    cells = loaded.frame.streams * loaded.frame.data_mask.sum()
    sizes = len(loaded.grids), int(cells) * points.bits_per_symbol
    if bits:
        return sent_bits(variable_named(bits, "bits"), loaded.frame_axis, *sizes)
    named = [each for each in loaded.beside.values() if is_named_as("bits", each)]
    named = [each for each in named if each.size >= 8 and not is_named_as("received", each)]
    if len(named) > 1:
        note("no BER, since several variables may be the sent bits; choose one with --bits")
    if len(named) != 1:
        return None
    try:
        return sent_bits(named[0], loaded.frame_axis, *sizes)
    except ValueError as error:
        warn(FileWarning, f"no BER, since {error}")
        return None


def _bits_of_grids(sent: Sent, loaded: Loaded, points: Constellation) -> Bits:
    frame = loaded.frame
    grids = sent.grids(loaded)
    rows = []
    for index, grid in enumerate(grids):
        own = frame if loaded.pilots is None else frame.with_pilots(loaded.pilots[index])
        symbols = (grid - own.embed())[..., own.data_mask].ravel()
        rows.append((points.llrs(symbols, 1) < 0).astype(np.uint8))
        if np.abs(points.modulate(rows[-1]) - symbols).max() > _OFF_POINT:
            raise ValueError(
                f"the data cells of the sent {sent.variable} are not {points.name} of unit "
                "mean power; check --modulation, the pilots and the guard"
            )
    return np.stack(rows)


def gathered(
    detect: Callable[[slice], list[Detection]], loaded: Loaded, keeps_grids: bool
) -> dict[str, Any]:
    """`Detection`'s fields with a row for each frame, a few frames at a time to spare memory."""
    count, step = len(loaded.grids), max(_CELLS_AT_ONCE // loaded.grids[0].size, usable_cores())
    names = [n for n in (*_SAVED, "iterations") if keeps_grids or n not in _GRIDS]
    found: dict[str, Any] = {"interference": [], "warnings": []}
    for first in range(0, count, step):
        with silenced() if first else nullcontext():
            some = detect(slice(first, first + step))
        said = {text for each in found["warnings"] for text in each}
        issue({text for each in some for text in each.warnings} - said if first else ())
        found["warnings"] += [each.warnings for each in some]
        found["interference"] += [
            each.interference and replace(each.interference, removed=_NO_GRID) for each in some
        ]
        for name in names:
            values = np.array([getattr(each, name) for each in some])
            if not first:
                found[name] = np.empty((count, *values.shape[1:]), values.dtype)
            found[name][first : first + step] = values
    return found


@dataclass(frozen=True)
class Decisions:
    """What `detect` found in each frame, as `gathered` gives it. `truth` holds the sent bits."""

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
            entry |= {
                **warning_entries([*warnings, *self.found["warnings"][index]]),
                **self.loaded.place(index),
            }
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
