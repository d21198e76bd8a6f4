"""A whole frame, whose sent grid is roughly known, as one noisy view of the channel's basis."""

from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack

from gridevo.arrays import Complex, Real
from gridevo.estimators.refined.covariance import Disturbance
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
        covariance = _inverse(gram)
        coefficients = covariance @ matched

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
        known = Disturbance(
            covariance * level, np.empty(0), 0.0, 0.0, 0.0, self._no_leakage, 0.0, energy, len(flat)
        )
        floor = level / float(gram.trace().real / len(gram))
        fitted = self._inference.fit(known, coefficients, before, floor)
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
        scaled, sums = (
            filtered * np.sqrt(weights[0] * even),
            np.zeros((count, count, len(self._products)), complex),
        )
        for j, one in enumerate(scaled.conj()):
            pairs = one * scaled[j:]
            if len(self._functions) == n:
                pairs = pairs.sum(axis=2)
            pairs = pairs.reshape(count - j, -1)
            parts = np.concatenate([pairs.real, pairs.imag]) @ self._functions
            sums[j, j:] = parts[: count - j] + 1j * parts[count - j :]
        gram = (sums.reshape(count**2, -1) @ self._products).reshape(count, count, gains, gains)
        gram = np.asfortranarray(gram.transpose(0, 2, 1, 3).reshape(count * gains, -1))

        uneven = np.flatnonzero(~even)
        for some in np.array_split(uneven, len(uneven) * n * len(gram) // _AT_ONCE + 1):
            if some.size:
                cells = to_grid(filtered[:, None, :, some] * self._gains[..., some]) * np.sqrt(
                    weights[:, some]
                )
                gram = blas.zherk(
                    1.0, cells.reshape(len(gram), -1).T, 1.0, gram, trans=2, overwrite_c=True
                )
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
    functions = np.linalg.qr(np.concatenate([mixtures.real, mixtures.imag]).T)[0]
    products = [(gains.conj() * function) @ gains.T for function in functions.T]
    return functions, np.reshape(products, (len(products), -1))


def _inverse(upper: Complex) -> Complex:
    """Of the Hermitian matrix whose upper triangle is given."""
    ridged, diagonal = upper.copy("F"), np.diag_indices(len(upper))
    for ridge in _RIDGE * upper.diagonal().real.max() * np.array([1, 1e2, 1e4, 1e6]):
        ridged[diagonal] = upper.diagonal().real + ridge
        factor, failed = lapack.zpotrf(ridged)
        if not failed:
            break
    inverse = lapack.zpotri(factor, overwrite_c=True)[0]
    inverse[diagonal] /= 2
    return np.ascontiguousarray(inverse + inverse.conj().T)
