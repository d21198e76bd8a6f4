"""A whole frame, whose sent grid is roughly known, as one noisy view of the channel's basis."""

from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.covariance import ABSENT, Disturbance
from gridevo.estimators.refined.fitted import Fitted, Settings
from gridevo.estimators.refined.priors import Inference
from gridevo.model.basis import ChannelBasis
from gridevo.model.slots import to_grid, to_slots
from gridevo.model.waveforms.base import Waveform
from gridevo.theory.leakage import STEP, LeakageTable

_RIDGE = 1e-9  # against the largest diagonal entry: a frame need not excite every direction
_EVEN = 1.25  # the most that a column's weights may differ and still count as one
_SPARE_CELLS = 32  # beyond the basis's size, which are enough to measure what is left over
_AT_ONCE = 2**21  # values of a temporary array


class Regression:
    """Weighted least squares for the basis's coefficients, and then the model fitted to those."""

    def __init__(self, waveform: Waveform, bounds: Real, settings: Settings) -> None:
        self._basis = basis = ChannelBasis.over(waveform, bounds)
        self._inference = Inference(basis.response, bounds, waveform.slots, settings)
        self._gains = np.broadcast_to(
            basis.gains, (len(basis.gains), waveform.slots, waveform.carriers)
        )
        self._flat_gains = self._gains.reshape(len(basis.gains), -1)
        self._functions, self._products = _products_of(basis.gains.reshape(len(basis.gains), -1))
        self._pairs = np.triu_indices(len(basis.filters.spectra))
        self.unknowns = len(basis.gains) * len(basis.filters.spectra)
        nodes = ((bounds[1] - bounds[0]) / STEP + 2).astype(int)
        self._no_leakage = LeakageTable(*(np.empty((count, 0, 0), complex) for count in nodes))

    def fit(
        self, sent: Complex, received: Complex, weights: Real, energy: float, before: Fitted | None
    ) -> tuple[Fitted, Complex]:
        """The model, and the slots that it makes of `sent`.

        `weights` [N, M] are one over the cells' variances, up to a factor that is learnt.
        """
        filtered = self._basis.filters.apply(to_slots(sent))
        flat, weighted = filtered.reshape(len(filtered), -1), self._effective(weights)
        back = to_slots(received * weighted).ravel()
        matched = ((flat * back.conj()) @ self._flat_gains.T).conj().ravel()
        gram = self._gram(filtered, weighted)
        factor = _reversed_factor(gram)
        coefficients = lapack.zpotrs(factor, matched[::-1], lower=True)[0][::-1].copy()

        total, spare = (
            np.vdot(received, received * weighted).real,
            np.count_nonzero(weights) - len(gram),
        )
        level = (
            abs(total - np.vdot(matched, coefficients).real) / spare
            if spare >= _SPARE_CELLS
            else 1.0
        )
        level = max(level, 1e-10 * total / received.size)
        floor = level / float(gram.trace().real / len(gram))
        cheap = Disturbance(
            whitener=np.ascontiguousarray(factor.T[::-1, ::-1].conj() * level**-0.5),
            fixed=ABSENT,
            rough=np.empty(0),
            quietest=floor,
            noise=0.0,
            least_noise=0.0,
            most_noise=0.0,
            leakage=self._no_leakage,
            data_power=0.0,
            energy=energy,
            width=len(flat),
        )

        def exact() -> Disturbance:
            return cheap._replace(whitener=ABSENT, fixed=_inverse(factor) * level)

        fitted = self._inference.fit(coefficients, exact, cheap, before, floor)
        paths = fitted.paths
        mixed = self._basis.response.superposed(paths.gains, paths.dopplers, paths.delays)
        predicted = np.sum(mixed.T @ self._flat_gains * flat, axis=0).reshape(received.shape)
        work = received.size * len(flat) ** 2 * len(self._products) // 2 + len(gram) ** 3 // 2
        return replace(fitted, operations=fitted.operations + work), predicted

    @staticmethod
    def _effective(weights: Real) -> Real:
        """The weights, with each nearly even column made even."""
        even = weights.max(axis=0) <= _EVEN * weights.min(axis=0)
        return np.where(even, weights.mean(axis=0), weights)

    def _gram(self, filtered: Complex, weights: Real) -> Complex:
        """The upper triangle of Phi^H W Phi, where column (j, i) of Phi is filtered[j] gains[i].

        Over columns of even weight the sum can stay in time, where the gains' products are few.
        """
        (count, n, _), gains = filtered.shape, len(self._gains)
        even = (weights == weights[0]).all(axis=0)
        scaled, upper = filtered * np.sqrt(weights[0] * even), []
        for j, one in enumerate(scaled.conj()):
            pairs = one * scaled[j:]
            if len(self._functions) == n:
                pairs = pairs.sum(axis=2)
            pairs = pairs.reshape(count - j, -1)
            parts = np.concatenate([pairs.real, pairs.imag]) @ self._functions
            upper.append(parts[: count - j] + 1j * parts[count - j :])
        blocks = (np.concatenate(upper) @ self._products).reshape(-1, gains, gains)
        transposed = np.zeros((count, gains, count, gains), complex)
        transposed[self._pairs[1], :, self._pairs[0]] = blocks.transpose(0, 2, 1)
        gram = transposed.reshape(count * gains, -1).T

        uneven = np.flatnonzero(~even)
        step = max(_AT_ONCE // (n * len(gram)), 1)
        for some in (uneven[first : first + step] for first in range(0, len(uneven), step)):
            cells = to_grid(filtered[:, None, :, some] * self._gains[..., some])
            cells = (cells * np.sqrt(weights[:, some])).reshape(len(gram), -1)
            gram = blas.zherk(1.0, cells.T, 1.0, gram, trans=2, overwrite_c=True)
        return gram


def _products_of(gains: Complex) -> tuple[Real, Complex]:
    """Real functions [samples, R], and the weights [R, I I] on them of each conj(g_i) g_j.

    The products hold only twice the gains' band, so a few random mixtures of them span them all.
    """
    rng, count = np.random.default_rng(0), len(gains) + 4
    left, right = (
        rng.standard_normal((count, 2 * len(gains))).view(complex) @ gains for _ in range(2)
    )
    mixtures = left.conj() * right
    functions, sizes, _ = np.linalg.svd(np.concatenate([mixtures.real, mixtures.imag]).T, False)
    functions = np.ascontiguousarray(functions[:, sizes > 1e-11 * sizes[0]])
    products = [(gains.conj() * function) @ gains.T for function in functions.T]
    return functions, np.reshape(products, (len(products), -1))


def _reversed_factor(upper: Complex) -> Complex:
    """The lower Cholesky factor of a Hermitian matrix whose rows and columns are reversed.

    Reversed again, its adjoint whitens the matrix's inverse, which then need not be formed.
    """
    for ridge in _RIDGE * upper.diagonal().real.max() * np.array([1, 1e2, 1e4, 1e6]):
        ridged = upper[::-1, ::-1].copy("F")
        ridged.ravel("F")[:: len(upper) + 1] += ridge
        factor, failed = lapack.zpotrf(ridged, lower=True, overwrite_a=True)
        if not failed:
            break
    return np.asarray(factor)


def _inverse(factor: Complex) -> Complex:
    """Of the matrix that `_reversed_factor` was given."""
    inverse = lapack.zpotri(factor, lower=True)[0][::-1, ::-1]
    inverse[np.diag_indices(len(inverse))] /= 2
    return np.ascontiguousarray(inverse + inverse.conj().T)
