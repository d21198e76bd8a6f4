"""What a worker runs: some frames of one job, each simulated, estimated and scored."""

import threading
import time
from contextlib import ExitStack
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gridevo import checks
from gridevo.arrays import Mask
from gridevo.channels.scene import Scene
from gridevo.channels.simulation import Trial, simulate
from gridevo.channels.uniform import AwgnChannel, PaperChannel
from gridevo.estimators.dictionary.modes import paths_for
from gridevo.estimators.registry import ALL_METHODS
from gridevo.model.frame import Frame
from gridevo.model.paths import Paths, ResponsePaths
from gridevo.notices import silenced
from gridevo.sweep.jobs.job import Job
from gridevo.sweep.jobs.methods import BOUNDS, TRUE_CHANNEL
from gridevo.sweep.jobs.scores import bound_errors, estimate_errors, target_bounds, target_errors
from gridevo.sweep.jobs.source import own_fingerprint
from gridevo.sweep.storage.store import Record
from gridevo.theory.bayesian import bayesian_bound
from gridevo.theory.bounds import cramer_rao, oracle
from gridevo.theory.metrics import nmse

_MOST_PREPARED = 16


# Each thread has estimators of its own, since a user's need not be safe to share.
_prepared = threading.local()
_preparing = threading.Lock()

_LOCATABLE = 0.05  # bins: the largest standard deviation, by the bound, of a path that is scored
_CHOSEN_AT = 0.01  # the noise variance of that bound
_COUNTS = ("iterations", "grid_points", "operations")


def run_batch(job: Job, indices: list[int], run: str = "") -> tuple[list[Record], float]:
    """The frames' records, and the seconds that they took. A new `run` prepares the job afresh."""
    with silenced(), ExitStack() as watched:
        for code in filter(None, (job.method.code, job.link.source)):
            with _preparing:
                code.load()
            watched.enter_context(code.unchanged())
        with _preparing:
            estimate = _estimator(job, run)
        start = time.perf_counter()
        return [_measure(job, estimate, index) for index in indices], time.perf_counter() - start


def _estimator(job: Job, run: str) -> Any:
    estimators, name = vars(_prepared), run + job.setup
    if name not in estimators:
        if own_fingerprint() != job.description["code"][0]:
            raise ValueError(
                "a worker runs another version of gridevo than this sweep; install the same one "
                "everywhere, restart the workers and Python, and run it again"
            )
        if len(estimators) >= _MOST_PREPARED:
            estimators.clear()
        estimators[name] = job.method.build(job.channel.frame, job.link.modulation)
        threadpool_limits(1)
        _warm_up(job, estimators[name])
    return estimators[name]


def _measure(job: Job, estimate: Any, index: int) -> Record:
    """`estimate` is what the job's method built. Its failure is recorded, not raised."""
    trial = _trial(job, index)
    try:
        if job.method.name in BOUNDS:
            return _bound_record(job, trial)
        start = time.perf_counter()
        result = _estimate(job, estimate, trial)
        record = {"seconds": time.perf_counter() - start} if estimate is not None else {}
        record |= {name: float(getattr(result, name)) for name in _COUNTS if hasattr(result, name)}
        paths = _channel(job.channel.frame, result)
        # An estimator may make its resolved paths only when they are read.
        is_scored = job.path_errors or isinstance(job.channel, Scene)
        resolved = _paths(getattr(result, "resolved", paths)) if is_scored else paths
        return record | _errors(job, trial, index, paths, resolved)
    except (Exception, SystemExit) as error:
        # A failure counts as an estimate of no paths, so that it cannot flatter the mean.
        nothing, failure = Paths([], [], []), f"{type(error).__name__}: {error}"[:500]
        return _errors(job, trial, index, nothing, nothing) | {"failure": failure}


def _warm_up(job: Job, estimate: Any) -> None:
    """Load the kernels of the detector and of gridevo's estimators, which must not be timed.

    If one refuses the set-up, that is bad input, and not a failure on every frame.
    """
    if job.link.detector and job.method.name not in BOUNDS:
        trial = _trial(job, 0)
        job.link.errors(job.channel.frame, trial, trial.paths, _noise_told(job, trial), [0])
    try:
        if job.method.name in ALL_METHODS:
            _estimate(job, estimate, _trial(job, 0))
    except Exception as error:
        if type(error) is ValueError:
            raise ValueError(f"{job.method.name} cannot run in this sweep: {error}") from None


def _trial(job: Job, index: int) -> Trial:
    sent: dict[str, Any] = {"modulation": job.link.modulation, "data": job.link.data}
    return simulate(job.channel, job.snr_db, job.seed, index, impairments=job.impairments, **sent)


def _estimate(job: Job, estimate: Any, trial: Trial) -> Any:
    if estimate is not None:
        told = {"sent": trial.sent.copy()} if job.method.sent_known else {}
        return estimate(trial.received.copy(), noise_var=_noise_told(job, trial), **told)
    if job.method.name == TRUE_CHANNEL:
        return trial.paths
    cells = _cells_read(job, trial, job.method.sent_known, **job.method.options)
    return oracle(job.channel.frame, trial.received, trial.paths, trial.noise_var, **cells)


def _noise_told(job: Job, trial: Trial) -> float | None:
    return trial.noise_var if job.method.noise_known else None


def _errors(job: Job, trial: Trial, index: int, paths: Paths, resolved: Paths) -> Record:
    frame, (distinct, _), record = job.channel.frame, _parts(job, trial), Record()
    if len(trial.paths):
        with np.errstate(all="ignore"):
            record["nmse"] = checks.number("the NMSE", nmse(frame, trial.paths, paths))
    if job.path_errors and job.method.is_estimator:
        record |= estimate_errors(distinct, resolved, _locatable(job, trial))
    if isinstance(job.channel, Scene) and job.method.is_estimator:
        record |= target_errors(job.channel, trial.paths, resolved)
    seed = [job.seed, index, 1]
    return record | job.link.errors(frame, trial, paths, _noise_told(job, trial), seed)


def _bound_record(job: Job, trial: Trial) -> Record:
    """Under clutter it has no NMSE, since an estimate's is that of the clutter too."""
    method, (distinct, clutter) = job.method, _parts(job, trial)
    if not len(distinct):
        return {}
    margin = method.options.get("margin")
    cells = _cells_read(job, trial, method.sent_known, BOUNDS[method.name], margin)
    frame, is_scene, record = job.channel.frame, isinstance(job.channel, Scene), Record()
    # Unless a method says otherwise, the classical bound is for models of a few distinct paths.
    is_sparse = type(job.channel) in (PaperChannel, AwgnChannel, Scene)
    bayesian = method.options.get("bayesian", not is_sparse)
    if not bayesian or job.path_errors or is_scene:
        bound = cramer_rao(frame, distinct, trial.noise_var, clutter=clutter, **cells)
        record |= {} if clutter else {"nmse": float(bound.nmse), "bayesian": 0}
        record |= bound_errors(bound, _locatable(job, trial)) if job.path_errors else {}
        record |= target_bounds(job.channel, bound) if isinstance(job.channel, Scene) else {}
    # Paths that cannot be told apart make the classical bound infinite, or worse than no estimate.
    if bayesian or (record.get("nmse", 0) > 1 and "bayesian" not in method.options):
        bound_nmse = bayesian_bound(frame, trial.paths, trial.noise_var, **cells)
        record |= {"nmse": bound_nmse, "bayesian": 1}
    return record


def _parts(job: Job, trial: Trial) -> tuple[Paths, Paths | None]:
    """The paths that an estimator should find, and any clutter."""
    return job.channel.parts(trial.paths) if isinstance(job.channel, Scene) else (trial.paths, None)


def _locatable(job: Job, trial: Trial) -> Mask:
    """Which true paths are scored. Neither the method nor the SNR has a say in it."""
    distinct, clutter = _parts(job, trial)
    if not len(distinct):
        return np.zeros(0, bool)
    cells = _cells_read(job, trial, job.path_errors == "frame")
    bound = cramer_rao(job.channel.frame, distinct, _CHOSEN_AT, clutter=clutter, **cells)
    return np.maximum(bound.dopplers, bound.delays) <= _LOCATABLE**2


def _cells_read(
    job: Job, trial: Trial, sent_known: bool, leakage: bool = True, margin: int | None = None
) -> dict[str, Any]:
    """For the bound and the oracle. By default they read what `refined` does."""
    sent = trial.sent if sent_known else None
    return {"leakage": leakage and job.link.data, "margin": margin, "sent": sent}


def _channel(frame: Frame, result: Any) -> Paths:
    """The paths or the response that an estimator returned, alone or as a field of its result."""
    found = result.paths if hasattr(result, "paths") else getattr(result, "response", result)
    if not hasattr(found, "__array__"):
        return _paths(found)
    response = checks.finite_array("the response", found)
    if response.shape != frame.response_shape:
        raise ValueError(f"a response must have shape {frame.response_shape}; got {response.shape}")
    return paths_for(frame, response)


def _paths(found: Any) -> Paths:
    if isinstance(found, ResponsePaths):
        return found
    if not all(hasattr(found, name) for name in ("gains", "dopplers", "delays")):
        raise TypeError(
            f"estimate must return Paths, a response, or a result with .paths or .response; "
            f"got {type(found).__name__}"
        )
    return Paths(found.gains, found.dopplers, found.delays, getattr(found, "angles", None))
