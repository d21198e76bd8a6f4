"""The unitary DFT, which is a product with its matrix where that is quicker than an FFT."""

from functools import cache

import numpy as np

from gridevo.arrays import Complex

_SHORT = 64  # points


def dft(values: Complex, axis: int = -1, inverse: bool = False) -> Complex:
    """Along the last axis or the one before it, in the precision of `values`."""
    size = values.shape[axis]
    if size > _SHORT or values.dtype != np.complex64 or not values.size:
        return (np.fft.ifft if inverse else np.fft.fft)(values, axis=axis, norm="ortho")
    if axis == -2:
        return _matrix(size, inverse) @ values
    return (values.reshape(-1, size) @ _matrix(size, inverse)).reshape(values.shape)


@cache
def _matrix(size: int, inverse: bool) -> Complex:
    return dft(np.eye(size, dtype=complex), inverse=inverse).astype(np.complex64)
