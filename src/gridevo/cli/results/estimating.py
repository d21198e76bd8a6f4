"""Estimating loaded frames, with every warning: the step that `estimate` and `detect` share."""

from collections import defaultdict
from collections.abc import Sequence

from gridevo.arrays import Complex
from gridevo.estimators.base import Estimator
from gridevo.estimators.result import Estimate
from gridevo.files.grids.loaded import Loaded
from gridevo.notices import kind_of, warn

_WARNINGS_SHOWN = 5  # of each kind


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
    show_warnings([result.warnings for result in results])
    return results


def show_warnings(frames: Sequence[Sequence[str]]) -> None:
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
