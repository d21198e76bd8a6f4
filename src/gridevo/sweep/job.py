"""The work of a sweep: one method on numbered frames of one set-up. This is what workers run."""

import hashlib
import json
import time
import warnings
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gridevo import checks
from gridevo.channels.base import Channel
from gridevo.channels.simulation import Trial, simulate
from gridevo.detectors.detection import detect
from gridevo.estimators.registry import METHODS
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths
from gridevo.sweep.fingerprint import own_fingerprint
from gridevo.sweep.methods import BOUNDS, TRUE_CHANNEL, Method
from gridevo.theory.bounds import cramer_rao, oracle
from gridevo.theory.metrics import match_paths, nmse

Record = dict[str, Any]
"""What was measured on one frame."""

_COUNTS = ("iterations", "grid_points", "operations")
_MOST_PREPARED = 16

_prepared: dict[str, Any] = {}  # this process's estimators, by the key of their job


@dataclass(frozen=True)
class Scoring:
    """What frames carry, and what is measured beside NMSE."""

    modulation: str
    data: bool
    detector: str | None
    path_errors: bool


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides a frame's record, but for the frame's number."""

    method: Method
    channel: Channel
    snr_db: float
    seed: int
    scoring: Scoring

    @cached_property
    def description(self) -> dict[str, Any]:
        """The job as JSON. Files and masks are given by a hash of their content."""
        method = self.method
        content = {
            "method": method.name,
            "options": method.options,
            "noise_known": method.noise_known,
            "frame": _fields(self.channel.frame),
            "channel": {"model": type(self.channel).__name__, **_fields(self.channel)},
            "snr_db": self.snr_db,
            "seed": self.seed,
            **asdict(self.scoring),
            "code": self.code(),
        }
        return json.loads(json.dumps(content, default=_plain))

    @cached_property
    def key(self) -> str:
        """The name under which its records are stored."""
        return _hash(json.dumps(self.description, sort_keys=True).encode())

    def code(self) -> list[str]:
        """Fingerprints of the code that this process would run."""
        shared = __name__, type(self.channel).__module__
        return [*self.method.fingerprints(), *map(own_fingerprint, shared)]

    def run(self, indices: list[int]) -> list[Record]:
        """Measure those frames. An estimator's failure is recorded, not raised."""
        with warnings.catch_warnings(action="ignore", category=checks.ModelWarning):
            estimate = self._estimator()
            return [self._measure(estimate, index) for index in indices]

    def _estimator(self) -> Any:
        if self.key not in _prepared:
            if self.code() != self.description["code"]:
                raise ValueError(
                    f"a worker has other code for {self.method.name} or for gridevo than this "
                    "sweep started with; install the same version everywhere, and run it again"
                )
            if len(_prepared) >= _MOST_PREPARED:
                _prepared.clear()
            _prepared[self.key] = self.method.build(self.channel.frame, self.scoring.modulation)
            threadpool_limits(1)
            if self.method.name in METHODS:
                self._measure(_prepared[self.key], 0)  # loads the kernels, which must not be timed
        return _prepared[self.key]

    def _measure(self, estimate: Any, index: int) -> Record:
        scoring = self.scoring
        trial = simulate(
            self.channel,
            self.snr_db,
            self.seed,
            index,
            modulation=scoring.modulation,
            data=scoring.data,
        )
        noise_var = trial.noise_var if self.method.noise_known else None
        try:
            if self.method.name in BOUNDS:
                return self._bound(trial)
            start = time.perf_counter()
            result = self._estimate(estimate, trial, noise_var)
            record = {"seconds": time.perf_counter() - start} if estimate is not None else {}
            record |= {
                name: float(getattr(result, name)) for name in _COUNTS if hasattr(result, name)
            }
            paths = _paths(getattr(result, "paths", result))
            return record | self._errors(
                trial, paths, _paths(getattr(result, "resolved", paths)), noise_var
            )
        except (Exception, SystemExit) as error:
            # A failure counts as an estimate of no paths, so that it cannot flatter the mean.
            nothing = Paths([], [], [])
            failure = f"{type(error).__name__}: {error}"[:500]
            return self._errors(trial, nothing, nothing, noise_var) | {"failure": failure}

    def _estimate(self, estimate: Any, trial: Trial, noise_var: float | None) -> Any:
        if estimate is not None:
            return estimate(trial.received.copy(), noise_var=noise_var)
        if self.method.name == TRUE_CHANNEL:
            return trial.paths
        frame = self.channel.frame
        return oracle(
            frame, trial.received, trial.paths, trial.noise_var, leakage=self.scoring.data
        )

    def _errors(
        self, trial: Trial, paths: Paths, resolved: Paths, noise_var: float | None
    ) -> Record:
        frame, scoring = self.channel.frame, self.scoring
        with np.errstate(all="ignore"):
            record: Record = {"nmse": checks.number("the NMSE", nmse(frame, trial.paths, paths))}
        if scoring.path_errors:
            matching = match_paths(trial.paths, resolved)
            record |= _path_errors(matching.doppler_errors**2, matching.delay_errors**2)
            record |= {"missed": matching.missed, "false": matching.false}
        if scoring.detector:
            found = detect(
                frame,
                trial.received,
                paths,
                noise_var,
                modulation=scoring.modulation,
                method=scoring.detector,
            )
            record |= {"bits": trial.bits.size, "bit_errors": int(np.sum(found.bits != trial.bits))}
        return record

    def _bound(self, trial: Trial) -> Record:
        leakage = BOUNDS[self.method.name] and self.scoring.data
        bound = cramer_rao(self.channel.frame, trial.paths, trial.noise_var, leakage=leakage)
        errors = _path_errors(bound.dopplers, bound.delays) if self.scoring.path_errors else {}
        return {"nmse": float(bound.nmse), **errors}


def _path_errors(dopplers: Any, delays: Any) -> Record:
    return {
        "matched": dopplers.size,
        "doppler_squares": float(dopplers.sum()),
        "delay_squares": float(delays.sum()),
    }


def _paths(found: Any) -> Paths:
    if not all(hasattr(found, name) for name in ("gains", "dopplers", "delays")):
        raise TypeError(
            f"estimate must return Paths, or a result with .paths; got {type(found).__name__}"
        )
    return Paths(found.gains, found.dopplers, found.delays)


def _fields(settings: Frame | Channel) -> dict[str, Any]:
    values = {
        each.name: getattr(settings, each.name) for each in fields(settings) if each.name != "frame"
    }
    return {name: float(value) if type(value) is int else value for name, value in values.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return _hash(value.read_bytes())
    if isinstance(value, np.ndarray):
        return _hash(repr((value.shape, value.dtype)).encode() + value.tobytes())
    return repr(value)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
