"""What the detector knows of the sent grid, for an estimator that uses the data as pilots."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.detectors.beliefs import Beliefs, Task
from gridevo.detectors.ep import infer, prepared
from gridevo.detectors.propagation.sounding import pooled, unpooled
from gridevo.kernels.jit import kernel
from gridevo.model.compiled.layout import Layout
from gridevo.model.frame import Frame
from gridevo.model.modulation import Constellation, axis_levels
from gridevo.model.parts import scheme_of
from gridevo.model.paths import Paths

_SNRS = np.logspace(-4, 4, 321)


@dataclass(frozen=True, eq=False)
class SentMoments:
    """The mean and variance of a sent grid. Arrays are [N, M], and means include the pilots.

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
        """The mean over all N M cells."""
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
    task = Task(frame, constellation, received.reshape(1, -1, *frame.shape), [paths], noise_var)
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
    values, precisions, means, spreads = (each[0].T[: len(mask)] for each in beliefs[:4])
    precisions = precisions.real.astype(float)
    # A posterior variance that depended on the cell's own value would echo its noise.
    if scheme_of(frame).on_subcarriers:
        expected = np.interp(precisions, _SNRS, _least_errors(constellation))
    else:
        layout, used = prepared(frame)[0].layout, setting.alphabet.used
        expected = mean_spreads(layout, beliefs.runs[0], beliefs.spreads[0], used).real.T[
            : len(mask)
        ]
    echoed = np.minimum(expected * precisions, 0.95)
    variances = np.minimum(expected, 0.95 / (precisions + 1e-300)) / (1 - echoed)
    mean = (means - echoed * values) / (1 - echoed) * (mask & (variances < 1))
    return SentMoments(
        mean=mean + setting.known,
        variances=np.minimum(variances, 1) * mask,
        posterior_mean=means + setting.known,
        posterior_variances=(spreads.real + spreads.imag).astype(float),
        noise_vars=beliefs.noise[0],
        iterations=int(beliefs.iterations[0]),
        converged=bool(beliefs.converged[0]),
        beliefs=beliefs,
    )


@kernel
def mean_spreads(layout: Layout, runs: Integer, spreads: Complex, used: Complex) -> Complex:
    """The plane of mean posterior variances, over the data cells that share a variance."""
    cells = np.zeros(used.shape, np.complex64)
    for m in range(len(used)):
        for n in range(layout.slots):
            cells[m, n] = used[m, n].real
    means, shares = pooled(layout, runs, spreads), pooled(layout, runs, cells)
    for run in range(len(means)):
        for n in range(layout.slots):
            means[run, n] /= max(shares[run, n], 1e-9)
    return unpooled(runs, means)


@lru_cache
def _least_errors(constellation: Constellation) -> Real:
    """The mean posterior variance of a symbol at each of `_SNRS`."""
    levels, (offsets, weights) = axis_levels(constellation), np.polynomial.hermite.hermgauss(60)
    scaled = np.sqrt(_SNRS)[:, None, None, None] * (levels[:, None, None] - levels)
    chances = np.exp(-((scaled + offsets[:, None]) ** 2))
    errors = (chances @ levels / chances.sum(axis=-1) - levels[:, None]) ** 2
    return (errors @ weights).mean(axis=1) / weights.sum() / np.mean(levels**2)
