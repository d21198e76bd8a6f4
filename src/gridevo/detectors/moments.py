"""What the detector knows of the sent grid, for an estimator that uses the data as pilots."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.ep import infer
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation, axis_levels
from gridevo.model.parts import scheme_of, without_ignored
from gridevo.model.paths import Paths

_SNRS = np.logspace(-4, 4, 321)


@dataclass(frozen=True, eq=False)
class SentMoments:
    """The mean and variance of a sent grid. Arrays have its shape, and means include the pilots.

    Attributes:
        mean: extrinsic, so it does not echo the noise, and its error is unrelated to it. A symbol
            that was hardly received keeps a mean of 0 and a variance of 1.
        variances: of `mean`'s error in each cell; 0 where there is no data.
        posterior_mean, posterior_variances: the best guess of each cell, and its own variance.
        noise_vars: [N], what the detector learnt, in the received grid's units. It includes the
            error of the paths. Only under OFDM does it differ from row to row.
        iterations, converged: of the detector.
        beliefs: where a later call starts from.
    """

    mean: Complex
    variances: Real
    posterior_mean: Complex
    posterior_variances: Real
    noise_vars: Real
    iterations: int
    converged: bool
    beliefs: Beliefs = field(repr=False)

    @property
    def posterior_variance(self) -> float:
        """The mean over all cells."""
        return float(self.posterior_variances.mean())

    @property
    def noise_var(self) -> float:
        """The mean over the rows."""
        return float(self.noise_vars.mean())


def sent_moments(
    frame: Frame,
    received: Complex,
    paths: Paths,
    noise_var: float | None,
    constellation: Constellation,
    previous: SentMoments | None = None,
) -> SentMoments:
    """Detect one grid [N, M] or [A, N, M], which must already have been checked.

    `noise_var` is a floor under the noise that is learnt. `previous` is the result for the same
    grid under nearly the same paths, from which the detector may start.
    """
    grids = np.reshape(without_ignored(frame, received), (1, -1, *frame.shape))
    task = Task(frame, constellation, grids, [paths], noise_var)
    if previous is not None and paths.gains.any():
        beliefs = Beliefs._make(each.copy() for each in previous.beliefs)
    else:
        beliefs = task.no_beliefs()
    infer(task, task.setting, task.priors(), beliefs)
    return moments_of(task, beliefs)


def moments_of(task: Task, beliefs: Beliefs) -> SentMoments:
    """What `ep`'s beliefs about a task of one frame amount to."""
    frame, constellation = task.frame, task.constellation
    setting, mask = task.setting, frame.data_mask
    values, both, means, by_axis = (
        each.mT[:, : len(mask)].reshape(frame.sent_shape) for each in beliefs[:4]
    )
    precisions, posterior = (
        both.real.astype(float),
        (by_axis.real + by_axis.imag).astype(float),
    )
    # A posterior variance that depended on the cell's own value would echo its noise.
    if scheme_of(frame).on_subcarriers:
        expected = mmse(constellation, precisions)
    else:
        expected = _pooled(frame, beliefs.runs[0], posterior)
    echoed = np.minimum(expected * precisions, 0.95)
    variances = np.minimum(expected, 0.95 / (precisions + 1e-300)) / (1 - echoed)
    mean = (means - echoed * values) / (1 - echoed) * (mask & (variances < 1))
    return SentMoments(
        mean=mean + setting.known,
        variances=np.minimum(variances, 1) * mask,
        posterior_mean=means + setting.known,
        posterior_variances=posterior,
        noise_vars=beliefs.noise[0],
        iterations=int(beliefs.iterations[0]),
        converged=bool(beliefs.converged[0]),
        beliefs=beliefs,
    )


def _pooled(frame: Frame, runs: Integer, variances: Real) -> Real:
    """The mean over the data cells that share a variance: a run's, in one slot or in all."""
    members = (runs[:, None] == np.arange(runs[-1] + 1)).astype(float)
    sums, counts = variances @ members, frame.data_mask @ members
    if scheme_of(frame).axis == -2:
        sums, counts = sums.sum(axis=-2, keepdims=True), counts.sum(axis=0)
    return (sums / np.maximum(counts, 1))[..., runs]


def mmse(constellation: Constellation, snrs: Real) -> Real:
    """The mean posterior variance of a symbol that is received at each of `snrs`."""
    return np.interp(snrs, _SNRS, _least_errors(constellation))


@lru_cache
def _least_errors(constellation: Constellation) -> Real:
    levels, (offsets, weights) = axis_levels(constellation), np.polynomial.hermite.hermgauss(60)
    scaled = np.sqrt(_SNRS)[:, None, None, None] * (levels[:, None, None] - levels)
    chances = np.exp(-((scaled + offsets[:, None]) ** 2))
    errors = (chances @ levels / chances.sum(axis=-1) - levels[:, None]) ** 2
    return (errors @ weights).mean(axis=1) / weights.sum() / np.mean(levels**2)
