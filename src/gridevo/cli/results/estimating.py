"""The frames that `estimate` and `detect` work on, and each one's paths: estimated, or given."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.arrays import Complex
from gridevo.cli.options import FrameFlags
from gridevo.estimators.base import Estimator
from gridevo.estimators.diagnosis.pilots import pilot_warnings
from gridevo.estimators.result import Estimate
from gridevo.files.grids.choice import Known
from gridevo.files.grids.loaded import Loaded
from gridevo.files.grids.loading import load_grids
from gridevo.files.grids.source import Source
from gridevo.files.stored.paths import read_paths
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths
from gridevo.notices import FileWarning, Notice, kind_of, note, warn

_WARNINGS_SHOWN = 5  # of each kind

_MEANING = ("shape", "waveform", "fft_size", "sample_count", "pulse", "rolloff", "taps")
"""What paths in bins mean by, in a frame."""


def load(
    source: Source, flags: FrameFlags, defaults: dict[str, Any] | None, known: Known | None = None
) -> Loaded:
    """`load_grids`, by the flags. Its `files` include those that describe the frame."""
    loaded = load_grids(source, flags.settings(), defaults, known)
    flags.warn_of_idle(loaded.frame)
    return replace(loaded, files=(*loaded.files, *flags.files()))


def estimates(
    loaded: Loaded,
    estimator: Estimator,
    noise_var: float | None,
    workers: int | None,
    sent: Complex | None = None,
) -> list[Estimate]:
    """Each frame's estimate. Its warnings go to standard error too."""
    results = estimator.estimate_stack(
        loaded.grids, noise_var, workers=workers, sent=sent, pilots=loaded.pilots
    )
    for index, fault in loaded.faults.items():
        # Whatever else the method has noticed there is a mere symptom.
        results[index] = results[index].changed(warnings=(fault,))
    _show_warnings([result.warnings for result in results])
    return results


def _show_warnings(frames: Sequence[Sequence[str]]) -> None:
    """The first few of each kind, from all frames' warnings. One that all share is shown once."""
    kinds = defaultdict[type[Warning], dict[str, None]](dict)
    shared = set.intersection(*map(set, frames)) if frames else set()
    for index, texts in enumerate(frames):
        for text in texts:
            kinds[kind_of(text)][text if text in shared else f"frame {index}: {text}"] = None
    for kind, lines in kinds.items():
        for text in list(lines)[:_WARNINGS_SHOWN]:
            warn(kind, text)
        if len(lines) > _WARNINGS_SHOWN:
            warn(kind, f"{len(lines) - _WARNINGS_SHOWN} more like these; --json lists them all")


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
        """For each frame, what an estimator would have noticed first. They are shown too."""
        hint = ". For a frame that is all data, give --pilots none"
        found = [pilot_warnings(loaded.frame, grid) for grid in loaded.grids]
        found = [tuple(Notice(kind_of(text), text + hint) for text in each) for each in found]
        for index, fault in loaded.faults.items():
            found[index] = (fault,)
        _show_warnings(found)
        return found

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
