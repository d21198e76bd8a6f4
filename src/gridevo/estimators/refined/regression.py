"""A whole frame, whose sent grid is roughly known, as one noisy view of the channel's basis."""

from typing import NamedTuple

import numpy as np

from gridevo.arrays import Complex, Integer, Real
from gridevo.estimators.dictionary.observation import Observation
from gridevo.estimators.engine.engine import Engine
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.measured import Measured, Settings
from gridevo.estimators.engine.problem import Disturbance
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import inner, inverted, matrix, multiply, multiply_real
from gridevo.model.basis import ChannelBasis
from gridevo.model.frame import Frame
from gridevo.model.parts import scheme_of, waveform_of, window_of

_RIDGE = 1e-9  # against the largest diagonal entry: a frame need not excite every direction
_EVEN = 1.1  # the most that the errors may grow by taking a line of cells as equally good
_TRUST = 4  # cells: what the weights' own scale counts for, beside the spare cells
_ROUNDING = 1e-10  # of the cells' power
_IN_CACHE = 128  # rows of a product's factor
_AT_ONCE = 2**21  # values of a temporary array


class Design(NamedTuple):
    """What depends on the sent grid and the weights, but not on what was received."""

    filtered: Complex  # [J, N M]
    weights: Real  # [N, M]
    inverse: Complex  # of the Gram matrix
    spare: float  # cells beyond its rank
    information: float  # its mean diagonal entry


class Regression:
    """Weighted least squares for the basis's coefficients, which lose nothing of the frame."""

    exact = True

    def __init__(self, frame: Frame, settings: Settings) -> None:
        waveform, bounds = waveform_of(frame), window_of(frame).bounds
        self._scheme = scheme_of(frame)
        self._basis = basis = ChannelBasis.over(waveform, bounds)
        self.engine = Engine(basis.response, bounds, settings, waveform.jumps)
        self._gains = np.broadcast_to(basis.gains, (len(basis.gains), *frame.shape))
        self._flat_gains = self._gains.reshape(len(basis.gains), -1).copy()
        self._gains_by_sample = self._flat_gains.conj().T.copy()
        self._functions, self._products = _products_of(basis.gains.reshape(len(basis.gains), -1))

    def design(self, sent: Complex, weights: Real) -> Design:
        """`weights` [N, M] are one over the cells' variances, up to a factor that is learnt."""
        filtered, axis = self._basis.filtered(self._scheme.to_slots(sent)), self._scheme.axis
        even = np.ones(weights.shape, bool)
        if axis is not None:
            with np.errstate(divide="ignore"):
                level = 1 / np.mean(1 / weights, axis, keepdims=True)
            even &= weights.mean(axis, keepdims=True) <= _EVEN * level
            weights = np.where(even, level, weights)
        flat = np.ascontiguousarray(filtered.reshape(len(filtered), -1))
        gram = _in_time(flat, (weights * even).ravel(), self._functions, self._products)
        if not even.all():
            self._add_cells(gram, filtered, weights * ~even)
        inverse, information, rank = ridge_inverse(gram)
        return Design(flat, weights, inverse, max(np.count_nonzero(weights) - rank, 0), information)

    def measured(self, design: Design, seen: Observation, before: Fitted | None) -> Measured:
        """The coefficients that fit best, and their covariance."""
        received = seen.grid.reshape(-1, *design.weights.shape)
        weighted = received * design.weights
        back = np.ascontiguousarray(self._scheme.to_slots(weighted).reshape(len(received), -1))
        y, explained = _solved(design.filtered, self._gains_by_sample, design.inverse, back)
        totals = np.vecdot(received.reshape(back.shape), weighted.reshape(back.shape)).real
        trust = _TRUST * (design.spare < 8 * _TRUST)
        levels = (np.abs(totals - explained) + trust) / (design.spare + trust)
        levels = np.maximum(levels, _ROUNDING * totals.max() / back.shape[1])
        return coloured(y, seen, design.inverse[None], levels, design.information, before)

    def predicted(self, design: Design, fitted: Fitted) -> Complex:
        """The slots [A, N, M] that a fit makes of the sent grid."""
        mixed = self.engine.response_to(fitted)
        slots = _filtered(mixed, design.filtered, self._flat_gains)
        return slots.reshape(-1, *design.weights.shape)

    def columns(self, sent: Complex, cells: Integer) -> Complex:
        """[cells, coefficients]: what each basis channel makes of `sent`, in some cells."""
        filtered = self._basis.filtered(self._scheme.to_slots(sent))
        grids = (self._scheme.to_grid(each * self._gains) for each in filtered)
        return np.concatenate([each.reshape(len(each), -1)[:, cells] for each in grids]).T

    def _add_cells(self, gram: Complex, filtered: Complex, weights: Real) -> None:
        """The same for lines of uneven weight, cell by cell."""
        axis = self._scheme.axis or -1
        lines = np.flatnonzero(weights.any(axis=axis))
        step, across = max(_AT_ONCE // (weights.shape[axis] * len(gram)), 1), -3 - axis
        for some in (lines[first : first + step] for first in range(0, len(lines), step)):
            own = weights.take(some, across).ravel()
            slots = filtered.take(some, across)[:, None] * self._gains.take(some, across)
            cells = self._scheme.to_grid(slots).reshape(len(gram), -1).compress(own > 0, axis=1)
            gram += cells.conj() * own[own > 0] @ cells.T


def coloured(
    y: Complex,
    seen: Observation,
    colours: Complex,
    levels: Real,
    information: float,
    before: Fitted | None,
) -> Measured:
    """A measurement whose errors are all known: `levels` times `colours`, with no noise to fit."""
    floor = sum(levels.tolist()) / len(levels) / information
    least, energy = _ROUNDING * floor * min(information, 1), (before and before.energy) or 1.0
    return Measured(
        y, seen.mixing, Disturbance(colours, levels, least, least), energy, floor, 2 * energy
    )


@kernel
def ridge_inverse(gram: Complex) -> tuple[Complex, float, float]:
    """The inverse, the mean diagonal entry, and the rank. It overwrites the upper triangle."""
    size, information, ridge, rank = len(gram), 0.0, 1e-300, 0.0
    for i in range(size):
        information, ridge = information + gram[i, i].real, max(ridge, _RIDGE * gram[i, i].real)
    for i in range(size):
        gram[i, i] += ridge
    inverse = inverted(gram)[:, :size].copy()
    for i in range(size):
        rank += 1 - ridge * inverse[i, i].real
    return inverse, information / size, rank


@kernel
def _in_time(filtered: Complex, weights: Real, functions: Real, products: Complex) -> Complex:
    """The upper triangle of Phi^H W Phi, where column (j, i) of Phi is filtered[j] gains[i].

    Over lines of even weight the sum can stay in time, where the gains' products are few.
    """
    (count, samples), gains = filtered.shape, round(products.shape[1] ** 0.5)
    pairs, held = count * (count + 1) // 2, samples // functions.shape[1]
    powers, column = matrix(_IN_CACHE, pairs), np.empty(count, np.complex128)
    sums, part = np.zeros((len(functions), pairs), np.complex128), matrix(len(functions), pairs)
    for first in range(0, functions.shape[1], _IN_CACHE):
        powers.fill(0)
        for q in range(first * held, min((first + _IN_CACHE) * held, samples)):
            row, pair = powers[q // held - first], 0
            for j in range(count):
                column[j] = filtered[j, q]
            for j in range(count):
                one = column[j].conjugate() * weights[q]
                for other in range(np.uintp(j), np.uintp(count)):
                    row[np.uintp(pair - j) + other] += one * column[other]
                pair += count - j
        multiply_real(part, functions[:, first : first + _IN_CACHE], powers)
        sums += part
    gram, pair = np.zeros((count * gains, count * gains), np.complex128), 0
    blocks = matrix(pairs, gains * gains)
    multiply(blocks, sums.T, products, 0)
    for j in range(count):
        for other in range(j, count):
            for i in range(gains * gains):
                gram[j * gains + i // gains, other * gains + i % gains] = blocks[pair, i]
            pair += 1
    return gram


@kernel
def _solved(
    filtered: Complex, gains: Complex, inverse: Complex, back: Complex
) -> tuple[Complex, Real]:
    """The coefficients [A, J I] for weighted slots, and the energy that they explain."""
    y, explained = matrix(len(back), len(inverse)), np.zeros(len(back))
    heard, matched = matrix(len(filtered), back.shape[1]), matrix(len(filtered), gains.shape[1])
    for r in range(len(back)):
        for j in range(len(heard)):
            for q in range(heard.shape[1]):
                heard[j, q] = filtered[j, q].conjugate() * back[r, q]
        multiply(matched, heard, gains, 0)
        multiply(y[r].reshape(-1, 1), inverse, matched.reshape(-1, 1), 0)
        explained[r] = inner(matched.ravel(), y[r]).real
    return y, explained


@kernel
def _filtered(coefficients: Complex, filtered: Complex, gains: Complex) -> Complex:
    """[A, samples]: Phi times each antenna's coefficients."""
    out = np.zeros((len(coefficients), gains.shape[1]), np.complex128)
    varying = matrix(*filtered.shape)
    for r in range(len(out)):
        multiply(varying, coefficients[r].reshape(len(filtered), -1), gains, 0)
        for j in range(len(filtered)):
            for q in range(out.shape[1]):
                out[r, q] += varying[j, q] * filtered[j, q]
    return out


def _products_of(gains: Complex) -> tuple[Real, Complex]:
    """Functions [R, samples], and the weights [R, I I] on them of each conj(g_i) g_j.

    The products hold only twice the gains' band, so a few random mixtures of them span them all.
    """
    rng, count = np.random.default_rng(0), len(gains) + 4
    left, right = (
        rng.standard_normal((count, 2 * len(gains))).view(complex) @ gains for _ in range(2)
    )
    mixtures = left.conj() * right
    _, sizes, functions = np.linalg.svd(np.concatenate([mixtures.real, mixtures.imag]), False)
    functions = functions[sizes > 1e-11 * sizes[0]]
    products = [(gains.conj() * function) @ gains.T for function in functions]
    return functions, np.reshape(products, (len(products), -1))
