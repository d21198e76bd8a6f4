import numpy as np
import pytest
from reference import WAVEFORMS, noise, small_frame

from gridevo import estimator
from gridevo.estimators.dictionary import kronecker


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_structured_sums_equal_the_plain_ones(waveform, rng):
    grid = estimator("offgrid-1d", small_frame(waveform))
    phi, factors = grid._atoms[:, 0], kronecker.factorise(grid._positions, grid._atoms, 3)
    weights, vectors = rng.random(len(phi)), noise(rng, 2, 9)
    hermitian = vectors.conj().T @ vectors
    outer = kronecker.outer_sum(factors, weights)[:, :9]
    assert np.allclose(np.triu(outer), np.triu(phi.conj().T * weights @ phi))
    assert np.allclose(kronecker.correlations(factors, vectors), phi.conj() @ vectors.T)
    forms = np.einsum("iw,wv,iv->i", phi, hermitian, phi.conj())
    assert np.allclose(kronecker.quadratic_forms(factors, hermitian), forms)
