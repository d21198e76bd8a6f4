"""The band of H^H H for each OFDM symbol, its Cholesky factor, and the band of its inverse.

A band is [M + width, width, N], with entry (c + j, c) at [c, j], and zeros in its last rows. Each
symbol is its own problem, in a lane of its own.
"""

import numpy as np

from gridevo.arrays import Complex
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, Lanes, conjugate_times, load, splat, store, times
from gridevo.kernels.planes import plane


@kernel
def factored(gram: Complex, ratios: Complex) -> Complex:
    """gram + diag(ratios) = L D L^H: L's band, with 1 / D in both parts of [c, 0]."""
    (rows, columns), width = ratios.shape, gram.shape[1]
    factor = np.zeros(gram.shape, np.complex64)
    for c in range(rows):
        for n in range(0, columns, LANES):
            for j in range(width):
                store(factor, (c, j, n), load(factor, (c, j, n)) + load(gram, (c, j, n)))
            pivot = max(both(load(factor, (c, 0, n))), 0) + load(ratios, (c, n))
            scale = splat(1 + 1j) / pivot
            store(factor, (c, 0, n), scale)
            for j in range(1, width):
                lower = load(factor, (c, j, n)) * scale
                for i in range(j, width):
                    term = conjugate_times(lower, load(factor, (c, i, n)))
                    store(factor, (c + j, i - j, n), load(factor, (c + j, i - j, n)) - term)
                store(factor, (c, j, n), lower)
    return factor


@kernel
def solved(factor: Complex, values: Complex) -> Complex:
    """(L D L^H)^-1 `values`."""
    (rows, columns), width = values.shape, factor.shape[1]
    out = plane(rows + width, columns)
    for c in range(rows):
        for n in range(0, columns, LANES):
            value = load(values, (c, n)) + load(out, (c, n))
            store(out, (c, n), value * load(factor, (c, 0, n)))
            for j in range(1, width):
                store(
                    out, (c + j, n), load(out, (c + j, n)) - times(load(factor, (c, j, n)), value)
                )
    for c in range(rows - 1, -1, -1):
        for n in range(0, columns, LANES):
            value = load(out, (c, n))
            for j in range(width - 1, 0, -1):
                value -= conjugate_times(load(factor, (c, j, n)), load(out, (c + j, n)))
            store(out, (c, n), value)
    return out[:rows]


@kernel
def inverse_diagonals(gram: Complex, factor: Complex) -> tuple[Complex, Complex]:
    """Those of Z = (L D L^H)^-1 and of gram Z, in both parts, by Takahashi's recurrence.

    The second is the share of each prior variance that is removed. Nothing cancels in it.
    """
    width, columns = gram.shape[1:]
    inverse = np.zeros(gram.shape, np.complex64)
    rows, diagonals, shares = (
        len(gram) - width,
        plane(len(gram), columns),
        plane(len(gram), columns),
    )
    for c in range(rows - 1, -1, -1):
        for n in range(0, columns, LANES):
            share, diagonal = splat(0j), splat(0j)
            for i in range(1, width):
                entry = splat(0j)
                for j in range(1, i + 1):
                    entry -= times(load(factor, (c, j, n)), load(inverse, (c + j, i - j, n)))
                for j in range(i + 1, width):
                    above = load(inverse, (c + i, j - i, n))
                    entry -= conjugate_times(above, load(factor, (c, j, n)))
                store(inverse, (c, i, n), entry)
                part = both(load(gram, (c, i, n)) * entry)
                diagonal, share = diagonal - load(factor, (c, i, n)) * entry, share + part
                store(shares, (c + i, n), load(shares, (c + i, n)) + part)
            diagonal = load(factor, (c, 0, n)) + both(diagonal)
            store(diagonals, (c, n), diagonal)
            store(inverse, (c, 0, n), diagonal * splat(1 + 0j))
            store(shares, (c, n), share + both(load(gram, (c, 0, n))) * diagonal)
    return diagonals, shares


@kernel
def both(value: Lanes) -> Lanes:
    """The sum of the real and the imaginary part, in both."""
    return value + conjugate_times(value, splat(1j))
