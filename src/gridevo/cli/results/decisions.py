"""Detected frames as a table, as JSON and as a file, with their errors if the bits are known."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridevo.cli.results.formatting import warning_entries
from gridevo.detectors.result import Detection
from gridevo.files.arrays.candidates import is_named_as
from gridevo.files.arrays.opening import variable_named
from gridevo.files.stored.arrays import write_arrays
from gridevo.files.text.writing import write_csv
from gridevo.loading.loaded import Loaded
from gridevo.loading.sent import Sent, sent_bits
from gridevo.model.modulation import Bits, Constellation
from gridevo.notices import FileWarning, note, warn
from gridevo.printing import Table

_FRAMES_SHOWN = 20
_BITS_SHOWN = 16
_OFF_POINT = 0.1  # the distance from which a sent symbol is not of this modulation
_SAVED = ("bits", "llrs", "symbols", "equalized", "noise_var", "converged")


def true_bits(
    loaded: Loaded, points: Constellation, bits: str | None, sent: str | None
) -> Bits | None:
    """[frames, bits] by either flag, or else by a variable beside the received one."""
    if bits and sent:
        raise ValueError("give --bits or --sent, not both")
    if sent:
        return _bits_of_grids(Sent.named(sent, loaded.axes.frame_axis), loaded, points)
    sizes = len(loaded.grids), int(loaded.frame.data_mask.sum()) * points.bits_per_symbol
    if bits:
        return sent_bits(variable_named(bits, "bits"), loaded.axes, *sizes)
    named = [each for each in loaded.beside if is_named_as("bits", each) and each.size >= 8]
    named = [each for each in named if not is_named_as("received", each)]
    if len(named) > 1:
        note("no BER, since several variables may be the sent bits; choose one with --bits")
    if len(named) != 1:
        return None
    try:
        return sent_bits(named[0], loaded.axes, *sizes)
    except ValueError as error:
        warn(FileWarning, f"no BER, since {error}")
        return None


def _bits_of_grids(sent: Sent, loaded: Loaded, points: Constellation) -> Bits:
    frame = loaded.frame
    grids = sent.grids(frame, loaded.axes, len(loaded.grids))
    rows = []
    for grid in grids:
        symbols = (grid - frame.embed())[frame.data_mask]
        rows.append((points.llrs(symbols, 1) < 0).astype(np.uint8))
        if np.abs(points.modulate(rows[-1]) - symbols).max() > _OFF_POINT:
            raise ValueError(
                f"the data cells of the sent {sent.signal.variable} are not {points.name} of unit "
                "mean power; check --modulation, the pilots and the guard"
            )
    return np.stack(rows)


@dataclass(frozen=True)
class Decisions:
    """What `detect` found in each frame. `truth` holds the sent bits."""

    loaded: Loaded
    modulation: str
    detector: str
    frames: Sequence[Detection]
    warnings: Sequence[Sequence[str]]
    truth: Bits | None

    def text(self) -> str:
        """A row for each of the first frames, and the totals."""
        count, shown = len(self.frames), min(len(self.frames), _FRAMES_SHOWN)
        lines = [Table([self._row(index) for index in range(shown)]).text(), ""]
        if count > shown:
            lines.insert(1, f"... and {count - shown} more frames; --json and --out give them all")
        total = f"{self._totals['bit_count']} bits of {self.modulation} in {count} frame(s)"
        if self.truth is None:
            return "\n".join([*lines, f"{total}. --json and --out give each bit and its LLR."])
        errors = "{bit_errors} error(s), BER {ber:.3g}".format(**self._totals)
        return "\n".join([*lines, f"{total}: {errors}"])

    def json(self) -> str:
        """Everything but the grids."""
        frames = [
            {"bits": each.bits.tolist(), "llrs": each.llrs.tolist(), "noise_var": each.noise_var}
            | {"iterations": each.iterations, "converged": each.converged}
            | {**warning_entries(self.warnings[index]), **self.loaded.place(index)}
            | ({"bit_errors": self._errors[index]} if self._errors else {})
            for index, each in enumerate(self.frames)
        ]
        about = {"modulation": self.modulation, "detector": self.detector}
        return json.dumps(about | self._totals | {"frames": frames})

    def save(self, path: Path) -> None:
        """.npz and .mat hold everything. A CSV holds one bit a row."""
        if path.suffix.lower() == ".csv":
            rows = (
                {"frame": index, "bit": bit, "llr": llr}
                for index, each in enumerate(self.frames)
                for bit, llr in zip(each.bits.tolist(), each.llrs.tolist(), strict=True)
            )
            write_csv(path, ("frame", "bit", "llr"), rows)
            return
        arrays = {name: np.array([getattr(each, name) for each in self.frames]) for name in _SAVED}
        arrays |= {"bit_errors": np.array(self._errors)} if self._errors else {}
        about = {"modulation": self.modulation, "detector": self.detector}
        write_arrays(path, self.loaded.frame, {**about, **arrays})

    @cached_property
    def _errors(self) -> list[int]:
        pairs = () if self.truth is None else zip(self.frames, self.truth, strict=True)
        return [int(np.count_nonzero(each.bits != sent)) for each, sent in pairs]

    @cached_property
    def _totals(self) -> dict[str, Any]:
        count, errors = sum(each.bits.size for each in self.frames), sum(self._errors)
        known = {"bit_errors": errors, "ber": errors / count} if self._errors else {}
        return {"bit_count": count, **known}

    def _row(self, index: int) -> dict[str, str]:
        each = self.frames[index]
        expected = np.exp(-np.logaddexp(0, np.abs(each.llrs))).sum()
        return {
            "frame": str(index),
            "first bits": "".join(map(str, each.bits[:_BITS_SHOWN])),
            **({"errors": str(self._errors[index])} if self._errors else {}),
            "expected errors": f"{expected:.1f}",
            "noise variance": f"{each.noise_var:.3g}",
            "": "" if each.converged else "not converged",
        }
