"""A numbered series of frames for training, whose settings may be drawn from a range for each."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridevo import checks, limits
from gridevo.arrays import Complex
from gridevo.channels.base import Channel
from gridevo.channels.impairments import Impairments
from gridevo.channels.registry import channel
from gridevo.channels.simulation import simulate
from gridevo.files.stored.arrays import path_arrays, write_arrays
from gridevo.kernels.workers import Progress, in_order
from gridevo.model.frame import Frame
from gridevo.model.modulation import constellation
from gridevo.model.parts import waveform_of
from gridevo.model.paths import Paths
from gridevo.model.schemes import Otfs
from gridevo.model.streams import all_links
from gridevo.notices import silenced
from gridevo.theory.metrics import noise_variance

_BATCH_BYTES = 2**22

Table = dict[str, Any]
Rows = dict[str, NDArray[Any]]
"""Arrays by name, with a row for each frame."""


def delay_doppler_response(frame: Frame, paths: Paths) -> Complex:
    """The OTFS grid that a lone 1 in the cell `frame.pilot` brings, whatever the frame's scheme."""
    impulse = np.zeros((frame.doppler_bins, frame.fft_size), complex)
    impulse[frame.pilot] = 1
    otfs = Otfs(frame.fft_size)
    slots = waveform_of(frame).propagate(otfs.to_slots(impulse), all_links(frame, paths))
    return otfs.to_grid(slots)[..., : frame.delay_bins].reshape(frame.response_shape)


LABELS = {"delay-doppler": delay_doppler_response, "time-frequency": Frame.response}
"""A channel as a dense array. A file stores the first as delay_doppler_response, and so on."""


@dataclass(frozen=True)
class Range:
    """Uniform from `low` to `high`. A setting that counts something takes the whole numbers."""

    low: float
    high: float

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g}"

    def at(self, share: float, whole: bool) -> float:
        """The value that has this share of the range below it."""
        if whole:
            return int(min(self.low + share * (self.high - self.low + 1), self.high))
        return self.low + share * (self.high - self.low)


def ranged(name: str, value: Any) -> Any:
    """Text of the form LOW..HIGH as a `Range`, and any other value as it is.

    >>> ranged("snr_db", "-5..2.5"), ranged("file", "../links.csv")
    (Range(low=-5.0, high=2.5), '../links.csv')
    """
    try:
        low, high = map(float, str(value).split(".."))
    except ValueError:
        return value
    if checks.number(name, low) > checks.number(name, high):
        raise ValueError(f"the range of {name} must rise; write it as {high:g}..{low:g}")
    return Range(low, high)


@dataclass(frozen=True, eq=False)
class Series:
    """Frame i is `simulate`'s at the settings drawn for it, which depend on the seed and i alone.

    `snr_db`, and each value of `options` and `impairments`, may be a `Range`.
    """

    frame: Frame
    model: str
    options: Table
    impairments: Table
    snr_db: float | Range
    seed: int
    modulation: str
    data: bool
    labels: tuple[str, ...]

    def check(self) -> tuple[str, ...]:
        """Refuse bad settings at either end of the ranges. Return the warnings of the worse end."""
        checks.whole("seed", self.seed)
        checks.keys("label", self.labels, LABELS)
        warnings = []
        for end in ("low", "high"):
            noise_variance(**_at_end({"snr_db": self.snr_db}, end))
            faults = Impairments.of(_at_end(self.impairments, end))
            faults.check(self.frame)
            model = self._channel(_at_end(self.options, end))
            warnings.append(model.warnings_at(faults.carrier_offset_hz))
        return max(reversed(warnings), key=len)

    def write(self, path: Path, count: int) -> None:
        """Make `count` frames in memory, and save them as .npz or .mat."""
        values = max(self.frame.antennas, self.frame.streams) * self.frame.data_mask.size
        if count > (most := limits.MAX_ARRAY_VALUES // values):
            raise ValueError(
                f"--frames={count} is past the limit of {most} for {path.suffix}; lower it, or "
                "write an .h5 file"
            )
        write_arrays(path, self.frame, self.rows(range(count)) | self._constants())

    def stream(
        self, path: Path, count: int, workers: int | None, report: Callable[[Progress], None]
    ) -> None:
        """Make them in batches, on several cores, and save them as HDF5 as they come."""
        from gridevo.files.stored.streamed import write_batches

        rows = partial(self.rows, precision=np.complex64)
        size = max(_BATCH_BYTES // sum(each.nbytes for each in rows(range(1)).values()), 1)
        parts = (range(first, min(first + size, count)) for first in range(0, count, size))
        with closing(in_order(rows, parts, 1 if count <= size else workers)) as batches:
            write_batches(path, self.frame, self._constants(), batches, count, report)

    def _constants(self) -> Table:
        """What is stored once, beside the rows."""
        stored: Table = {"seed": self.seed, "channel": self.model}
        if not isinstance(self.snr_db, Range):
            stored |= {"noise_var": noise_variance(self.snr_db), "snr_db": self.snr_db}
        for name, value in self.impairments.items():
            if isinstance(value, int | float):
                stored[f"impairment_{name}"] = value
        return stored | {"modulation": constellation(self.modulation).name}

    def rows(self, indices: range, precision: type = np.complex128) -> Rows:
        """These frames' grids, bits, paths, labels and drawn settings."""
        rows: Rows = {}
        channels = []
        for place, index in enumerate(indices):
            row = self._row(index)
            channels.append(row.pop("paths"))
            if len(indices) * len(channels[-1]) > limits.MAX_STORED_PATHS:
                raise ValueError(
                    f"{len(indices)} frames of {len(channels[-1])} paths are past the limit of "
                    f"{limits.MAX_STORED_PATHS} paths at once; lower --frames, or write an .h5 file"
                )
            for name, value in row.items():
                if name not in rows:
                    kind = precision if np.iscomplexobj(value) else np.asarray(value).dtype
                    rows[name] = np.empty((len(indices), *np.shape(value)), kind)
                rows[name][place] = value
        rows |= path_arrays(channels)
        return rows | {"gains": rows["gains"].astype(precision, copy=False)}

    def _row(self, index: int) -> Table:
        level = self._drawn("snr", {"db": self.snr_db}, index)
        options = self._drawn("channel", self.options, index)
        faults = self._drawn("impairment", self.impairments, index)
        trial = simulate(
            self._channel(self.options | options) if options else self._least_channel,
            level.get("db", self.snr_db),
            self.seed,
            index,
            modulation=self.modulation,
            data=self.data,
            impairments=Impairments.of(self.impairments | faults) if self.impairments else None,
        )
        row = {name: getattr(trial, name) for name in ("received", "sent", "bits", "paths")}
        for name in self.labels:
            row[f"{name.replace('-', '_')}_response"] = LABELS[name](self.frame, trial.paths)
        row |= {"snr_db": level["db"], "noise_var": trial.noise_var} if level else {}
        row |= {f"channel_{name}": value for name, value in options.items()}
        return row | {f"impairment_{name}": value for name, value in faults.items()}

    def _drawn(self, owner: str, table: Table, index: int) -> Table:
        """The table's ranges at one frame. Each has a random stream of its own."""
        drawn = {}
        for name, value in table.items():
            if isinstance(value, Range):
                rng = np.random.default_rng([self.seed, index, *f"{owner}_{name}".encode()])
                drawn[name] = value.at(rng.random(), name in self._counts)
        return drawn

    @cached_property
    def _counts(self) -> set[str]:
        """The settings that take whole numbers."""
        settings = (*fields(self._least_channel), *fields(Impairments))
        return {each.name for each in settings if each.type in (int, int | None)}

    @cached_property
    def _least_channel(self) -> Channel:
        return self._channel(_at_end(self.options, "low"))

    def _channel(self, options: Table) -> Channel:
        with silenced():
            return channel(self.model, self.frame, **options)


def _at_end(table: Table, end: str) -> Table:
    return {name: getattr(x, end) if isinstance(x, Range) else x for name, x in table.items()}
