"""Paths from a file, for frames that they were not necessarily estimated on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.files.grids.loaded import Loaded
from gridevo.files.stored.estimates import read_paths
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths
from gridevo.notices import FileWarning, Notice, kind_of, note, warn

_MEANING = ("shape", "waveform", "fft_size", "sample_count", "pulse", "rolloff", "taps")
"""What paths in bins mean by, in a frame."""


@dataclass(frozen=True)
class GivenPaths:
    """Each frame's paths, and the arguments of the `Frame` that is stored with them, if any is."""

    path: Path
    channels: list[Paths]
    settings: dict[str, Any]
    sizes: dict[str, int]  # the antennas and streams that the gains are for

    @classmethod
    def read(cls, path: Path) -> "GivenPaths":
        """From what `estimate` or `simulate` saved."""
        channels, settings = read_paths(path)
        if not any(map(len, channels)):
            raise ValueError(f"{path} holds no paths; estimate them on a frame with a pilot")
        gains = next(filter(len, channels)).gains
        sizes = dict(zip(("antennas", "streams"), gains.shape[1:], strict=False))
        return cls(path, channels, settings or {}, sizes)

    def for_frames(self, loaded: Loaded, elapsed: float | None) -> list[Paths]:
        """One channel for each loaded frame, the first of which starts `elapsed` seconds later."""
        frame, count, held = loaded.frame, len(loaded.grids), len(self.channels)
        self._compare(frame)
        if held > 1 and (held < count or elapsed is not None):
            wanted = "one, with --elapsed" if held >= count else f"one, or those of all {count}"
            raise ValueError(f"{self.path} holds the paths of {held} frames; give {wanted}")
        if held > count:
            note(f"{self.path} holds the paths of {held} frames; using the first {count}")
        if elapsed is None:
            return self.channels[:count] if held > 1 else self.channels * count
        (paths,), later = self.channels, checks.number("--elapsed", elapsed) + loaded.times()
        return [paths.advanced(frame, seconds) for seconds in later]

    def warnings(self, loaded: Loaded) -> list[tuple[str, ...]]:
        """For each frame, what an estimator would have noticed first."""
        hint = ". For a frame that is all data, give --pilots none"
        return [
            (loaded.faults[index],)
            if index in loaded.faults
            else tuple(
                Notice(kind_of(text), text + hint) for text in pilot_warnings(loaded.frame, grid)
            )
            for index, grid in enumerate(loaded.grids)
        ]

    def _compare(self, frame: Frame) -> None:
        theirs = Frame(**self.settings) if self.settings else frame
        for name in _MEANING:
            if (there := getattr(theirs, name)) != (here := getattr(frame, name)):
                warn(
                    FileWarning,
                    f"the paths in {self.path} are for a frame whose {name} is {there}, and "
                    f"here it is {here}; estimate them under the same settings",
                )
                return
