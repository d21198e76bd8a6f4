"""From a received grid and its paths to bits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gridevo import checks
from gridevo.arrays import Complex, Real
from gridevo.detectors.ep import propagate_beliefs
from gridevo.detectors.equaliser import LEAST_NOISE, equaliser_for
from gridevo.detectors.evidence import labels, log_posteriors
from gridevo.detectors.lmmse import equalise
from gridevo.model.frame import Frame
from gridevo.model.modulation import Bits, constellation
from gridevo.model.paths import Paths

DETECTORS = {"ep": propagate_beliefs, "lmmse": equalise}
MAX_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Detection:
    """The data of one frame. Bits follow the data cells row by row, as `Frame.embed` fills them.

    Attributes:
        symbols: the grid [N, M] that was most likely sent, with its pilot and guard.
        bits: the decisions, 0 or 1, as a vector.
        llrs: ln P(0) / P(1) for each of `bits`.
        soft: the grid of each symbol's mean; under "lmmse", the linear estimate.
        equalized: the grid of unbiased estimates, which a constellation plot shows.
        noise_var: the noise that the detector worked with, the error of `paths` included.
        iterations, converged: of the detector.
    """

    symbols: Complex
    bits: Bits
    llrs: Real
    soft: Complex
    equalized: Complex
    noise_var: float
    iterations: int
    converged: bool


def detect(
    frame: Frame,
    received: ArrayLike,
    paths: Paths,
    noise_var: float | None = None,
    *,
    modulation: str = "qpsk",
    method: str = "ep",
    max_iterations: int = MAX_ITERATIONS,
    prior_llrs: ArrayLike | None = None,
) -> Detection:
    """Detect the data in one received grid [N, M] that came through `paths`.

    `method` is "ep" (expectation propagation) or "lmmse". `noise_var` is that of one cell; None
    estimates it. A channel of no power gives LLRs of zero. `prior_llrs` are a decoder's beliefs
    on the bits; the result's `llrs` are then extrinsic, and its `bits` take in both.

    >>> import gridevo
    >>> frame, paths = gridevo.Frame(), gridevo.Paths([1, 0.6j], [-1.4, 2.5], [0.3, 2.2])
    >>> bits = np.random.default_rng(0).integers(2, size=2 * 871)
    >>> received = frame.propagate(frame.embed(gridevo.constellation().modulate(bits)), paths)
    >>> bool((detect(frame, received, paths, noise_var=0.01).bits == bits).all())
    True
    """
    grid, points = checks.grid("received", received, frame.shape), constellation(modulation)
    detector = DETECTORS[checks.choice("detector", method, DETECTORS)]
    limit, mask = checks.whole("max_iterations", max_iterations, 1), frame.data_mask
    if noise_var is not None:
        noise_var = checks.number("noise_var", noise_var, 0)
    if not isinstance(paths, Paths):
        raise ValueError(
            f"paths must be gridevo.Paths, such as result.paths; got {type(paths).__name__}"
        )
    priors = None if prior_llrs is None else checks.finite_array("prior_llrs", prior_llrs).real
    if not paths.gains.any() or not mask.any():
        bits = np.zeros(np.count_nonzero(mask) * points.bits_per_symbol, np.uint8)
        blank, sent = frame.embed(), frame.embed(points.modulate(bits))
        return Detection(sent, bits, np.zeros(bits.size), blank, blank, noise_var or 0.0, 0, True)

    equaliser = equaliser_for(frame, grid, paths)
    unit = equaliser.scale**2
    noise = None if noise_var is None else max(noise_var / unit, LEAST_NOISE)
    found = detector(equaliser, mask, points, noise, limit, priors)
    llrs = points.llrs(found.values[mask], np.broadcast_to(found.variances, mask.shape)[mask])
    if priors is not None:
        logs = log_posteriors(points, mask, found.values, found.variances, priors)
        sums = [
            np.logaddexp.reduce(logs[:, ~bit], axis=1) - np.logaddexp.reduce(logs[:, bit], axis=1)
            for bit in labels(points.bits_per_symbol).T
        ]
        llrs = np.column_stack(sums).ravel() - priors
    bits = (llrs + (0 if priors is None else priors) < 0).astype(np.uint8)
    return Detection(
        symbols=frame.embed(points.modulate(bits)),
        bits=bits,
        llrs=llrs,
        soft=frame.embed(found.soft[mask]),
        equalized=frame.embed(found.values[mask]),
        noise_var=float(found.noise * unit),
        iterations=found.iterations,
        converged=bool(found.converged),
    )
