"""The diffuse part's posterior mean."""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.estimators.dictionary.atoms import AtomTable, fill_atom
from gridevo.estimators.engine.covariance import Disturbance, Variances, whiten
from gridevo.estimators.engine.lattice import Lattice, correlate, superpose
from gridevo.kernels.jit import kernel
from gridevo.kernels.linalg import ADD, energy, inner, matrix, multiply

_MAX_STEPS = 60  # a guard
_TOLERANCE = 0.05  # whitened energy that may be left: a small part of one cell's noise


@kernel
def times(diffuse: Real, matched: Complex, antennas: int) -> Complex:
    """[L, K, antennas]. It is each lattice point's gain, if `matched` is a^H C^-1 r."""
    out = np.empty((len(diffuse), diffuse.shape[1], antennas), np.complex128)
    for l in range(out.shape[0]):
        for k in range(out.shape[1]):
            for r in range(antennas):
                out[l, k, r] = diffuse[l, k] * matched[l, k, r]
    return out


@kernel
def synthesised(
    table: AtomTable, lattice: Lattice, places: Real, gains: Complex, scatter: Complex
) -> Complex:
    """[cells, antennas]: the measurement of some paths and a diffuse part, without noise."""
    out, columns = superpose(lattice, scatter), len(table.twist)
    atom = matrix(len(out), 3)
    for p in range(len(places)):
        fill_atom(table, places[p, 0], places[p, 1], atom.reshape(columns, table.height, 3).T)
        multiply(out, atom[:, :1], gains[p : p + 1], ADD)
    return out


@kernel
def across_blocks(
    lattice: Lattice, known: Disturbance, variances: Variances, factor: Complex, left: Complex
) -> Complex:
    """The gains, from the whitened residual, under a C whose blocks share their scatter.

    Blocks that each explained their own cells would count the scatter near a cut twice. So this
    solves with the whole of it, by conjugate gradients that `factor` preconditions.
    """
    (cells, size), antennas = factor.shape, left.shape[1]
    level, direction = max(known.total - variances.noise, 0.0), left.copy()
    gains = np.zeros((len(variances.diffuse), len(lattice.dopplers), antennas), np.complex128)
    remaining = energy(left.ravel())
    for _ in range(_MAX_STEPS):
        weighted = whiten(factor, direction, True)
        own = times(variances.diffuse, correlate(lattice, weighted), antennas)
        product = superpose(lattice, own)
        for w in range(cells):
            top = w - w % size
            for r in range(antennas):
                total = known.colour[w, w - top] * weighted[w, r]
                for v in range(w + 1, min(top + size, cells)):
                    total += known.colour[w, v - top] * weighted[v, r]
                    product[v, r] += level * known.colour[w, v - top].conjugate() * weighted[w, r]
                product[w, r] += level * total + variances.noise * weighted[w, r]
        product = whiten(factor, product, False)
        step = remaining / (inner(direction.ravel(), product.ravel()).real + 1e-300)
        _add(gains.ravel(), own.ravel(), 1.0, step)
        _add(left.ravel(), product.ravel(), 1.0, -step)
        before, remaining = remaining, energy(left.ravel())
        if remaining < _TOLERANCE:
            break
        _add(direction.ravel(), left.ravel(), remaining / before, 1.0)
    return gains


@kernel
def _add(out: Complex, other: Complex, kept: float, weight: float) -> None:
    for i in range(len(out)):
        out[i] = kept * out[i] + weight * other[i]
