import numpy as np
import pytest
from reference import noise

from gridevo.kernels import planes
from gridevo.kernels.jit import kernel
from gridevo.kernels.lanes import LANES, conjugate_times, load, splat, store, times, total


@kernel
def every_operation(values, out):
    a, b = load(values, (0, 1)), load(values, (1, 1))
    results = times(a, b), conjugate_times(a, b), a + b, a - 2, a * b, a / b, max(a, b), splat(2j)
    for i in range(len(results)):
        store(out, (i, 0), results[i])
    return total(a)


def test_lanes_act_on_parts_or_on_complex_numbers(rng):
    values, out = noise(rng, 2, LANES + 1).astype(np.complex64), np.zeros((8, LANES), np.complex64)
    summed, (a, b), (x, y) = every_operation(values, out), values[:, 1:], values.view("f4")[:, 2:]
    assert np.allclose(out[:2], [a * b, a.conj() * b], atol=1e-6)
    assert np.allclose(out[2:7].view("f4"), [x + y, x - 2, x * y, x / y, np.maximum(x, y)])
    assert (out[7] == 2j).all()
    assert summed == pytest.approx(x.sum(), abs=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (3, 7), (5, 8), (2, 9), (13, 31)])
def test_arithmetic_matches_numpy_and_keeps_the_padding_empty(shape, rng):
    (a, b), scales = noise(rng, 2, *shape), rng.normal(size=shape)
    first, second = planes.as_planes(a), planes.as_planes(b)
    assert planes.dot(first, second) == pytest.approx(np.vdot(a, b).real, abs=1e-4)
    out = planes.copied(first)
    planes.add(out, out, -0.5, second)
    planes.scale_by(out, 3.0)
    planes.multiply(out, planes.as_planes(scales * (1 + 1j)), out)
    assert np.allclose(out[:, : shape[1]], 3 * scales * (a - b / 2), atol=1e-5)
    assert not out[:, shape[1] :].any()
