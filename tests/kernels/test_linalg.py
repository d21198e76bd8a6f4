import numpy as np
import pytest
from reference import noise

from gridevo.kernels import linalg

SIZES = [1, 2, 3, 4, 5, 8, 15, 16, 17, 33, 45]


@pytest.mark.parametrize("size", SIZES)
def test_products(size, rng):
    left, right, out = noise(rng, 7, size).T, noise(rng, 7, size), noise(rng, size, size)
    expected = out - left.conj() @ right
    linalg.multiply(out, left, right, linalg.CONJUGATE | linalg.SUBTRACT)
    assert np.allclose(out, expected)
    linalg.multiply(out, left, right, linalg.ADD | linalg.UPPER)
    assert np.allclose(np.triu(out), np.triu(expected + left @ right))
    linalg.multiply_real(out, left.real, right)
    assert np.allclose(out, left.real @ right)


def test_a_product_writes_nothing_beside_its_output(rng):
    for width in range(1, 40):
        whole = np.zeros((4, 50), complex)
        linalg.multiply(whole[1:3, 1 : 1 + width], noise(rng, 2, 3), noise(rng, 3, width), 0)
        assert np.count_nonzero(whole) == 2 * width


@pytest.mark.parametrize("size", SIZES)
def test_whitening_inverse_and_solve(size, rng):
    root, rows = noise(rng, size, size + 3), noise(rng, 2, size)
    a, solved = root @ root.conj().T, np.empty_like(rows)
    z = a.copy()
    linalg.inverse_root(z)
    linalg.solve(solved, rows, np.triu(a))
    assert np.allclose(z.conj().T, np.linalg.inv(np.linalg.cholesky(a)))
    assert np.allclose(linalg.inverted(np.triu(a))[:, :size], np.linalg.inv(a))
    assert np.allclose(solved @ a, rows)


@pytest.mark.parametrize("size", SIZES)
def test_inner_products_and_triangular_factors(size, rng):
    square, right, out = noise(rng, size, size), noise(rng, size, 7), noise(rng, size, 7)
    assert linalg.energy(square[0]) == pytest.approx(np.linalg.norm(square[0]) ** 2)
    assert linalg.inner(square[0], square[-1]) == pytest.approx(np.vdot(square[0], square[-1]))
    linalg.multiply(out, np.triu(square), right, linalg.LEFT_UPPER)
    assert np.allclose(out, np.triu(square) @ right)


def test_a_huge_pivot_leaves_its_neighbours_alone():
    a = np.diag([1e40, 4, 1e-6, 9, 1e40]).astype(complex)
    linalg.inverse_root(a)
    assert a.diagonal() == pytest.approx([1e-20, 0.5, 1e3, 1 / 3, 1e-20])
