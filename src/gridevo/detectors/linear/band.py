"""The band of H^H H for each OFDM symbol, its Cholesky factor, and the band of its inverse.

A band is [M + width, width, N], with entry (c + j, c) at [c, j], and zeros in its last rows. Each
symbol is its own problem, and the innermost loops run over the symbols.
"""

import numpy as np

from gridevo.arrays import Complex, Real
from gridevo.kernels.jit import kernel


@kernel
def factored(gram: Complex, ratios: Real) -> Complex:
    """gram + diag(ratios) = L D L^H: L's band, with 1 / D at [c, 0]."""
    (rows, symbols), width = ratios.shape, gram.shape[1]
    factor, lower = gram.copy(), np.empty(symbols, np.complex64)
    for c in range(rows):
        for n in range(symbols):
            factor[c, 0, n] = 1 / (max(factor[c, 0, n].real, 0) + ratios[c, n])
        for j in range(1, width):
            for n in range(symbols):
                lower[n] = factor[c, j, n] * factor[c, 0, n].real
            for i in range(j, width):
                for n in range(symbols):
                    factor[c + j, i - j, n] -= lower[n].conjugate() * factor[c, i, n]
            for n in range(symbols):
                factor[c, j, n] = lower[n]
    return factor


@kernel
def solved(factor: Complex, values: Complex) -> Complex:
    """(L D L^H)^-1 `values`."""
    (rows, symbols), width = values.shape, factor.shape[1]
    out = np.zeros((rows + width, symbols), np.complex64)
    for c in range(rows):
        for n in range(symbols):
            out[c, n] += values[c, n]
        for j in range(1, width):
            for n in range(symbols):
                out[c + j, n] -= factor[c, j, n] * out[c, n]
    for c in range(rows - 1, -1, -1):
        for n in range(symbols):
            out[c, n] *= factor[c, 0, n].real
        for j in range(1, width):
            for n in range(symbols):
                out[c, n] -= factor[c, j, n].conjugate() * out[c + j, n]
    return out[:rows]


@kernel
def inverse_diagonals(gram: Complex, factor: Complex) -> tuple[Real, Real]:
    """Those of Z = (L D L^H)^-1 and of gram Z, by Takahashi's recurrence.

    The second is the share of each prior variance that is removed. Nothing cancels in it.
    """
    rows, width, symbols = gram.shape
    inverse, shares = np.zeros(gram.shape, np.complex64), np.zeros((rows, symbols), np.float32)
    diagonal = np.zeros((rows, symbols), np.float32)
    for c in range(rows - width - 1, -1, -1):
        for i in range(1, width):
            for j in range(1, i + 1):
                for n in range(symbols):
                    inverse[c, i, n] -= factor[c, j, n] * inverse[c + j, i - j, n]
            for j in range(i + 1, width):
                for n in range(symbols):
                    inverse[c, i, n] -= factor[c, j, n] * inverse[c + i, j - i, n].conjugate()
            for n in range(symbols):
                entry = inverse[c, i, n].conjugate()
                part = (gram[c, i, n] * entry).real
                shares[c, n] += part
                shares[c + i, n] += part
                diagonal[c, n] -= (factor[c, i, n] * entry).real
        for n in range(symbols):
            diagonal[c, n] += factor[c, 0, n].real
            inverse[c, 0, n] = diagonal[c, n]
            shares[c, n] += gram[c, 0, n].real * diagonal[c, n]
    return diagonal, shares
