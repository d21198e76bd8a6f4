"""The kernels that whiten and correlate, against dense matrices."""

import numpy as np
import pytest
from reference import error_db, noise, paper_frame, small_frame
from scipy.linalg import block_diag

from gridevo import Paths
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.refined.candidates import candidates_at, correlate, whitened_norms
from gridevo.estimators.refined.covariance import (
    ABSENT,
    Disturbance,
    Profile,
    energy_of,
    leaked_powers,
    weights_for,
    whiten,
    whitening,
)
from gridevo.model.frame import window_of
from gridevo.theory.leakage import leakage, leakage_table

DOPPLERS, DELAYS = np.array([-1, -0.3, 0.5]), np.array([0, 0.7, 1.25, 2])
NO_DIFFUSE = Profile(np.full(3, 1 / 3), np.zeros(4))
frames = pytest.mark.parametrize("frame", [small_frame("rcp", 13, 17), paper_frame("rcp-rrc")])
widths = pytest.mark.parametrize("width", [1, 2, None])


class Cells:
    """A window with a margin, whose cells run column by column."""

    def __init__(self, frame, width):
        self.frame, self.window = frame, window_of(frame, 1)
        self.height, columns = self.window.rows.size, self.window.columns.size
        self.width, self.count = width or columns, self.height * columns
        self.table = tabulate(self.window.response, self.window.bounds, centred=True)
        self.lattice = candidates_at(self.table, DOPPLERS, DELAYS)
        k, l = (each.ravel() for each in np.meshgrid(DOPPLERS, DELAYS))
        self.atoms = self.window.response.atoms(k, l).swapaxes(1, 2).reshape(len(k), -1)
        blocks = np.arange(self.count) // (self.height * self.width)
        self.same_block = blocks[:, None] == blocks

    def known(self, data_power, energy):
        table = leakage_table(self.frame, self.window, self.width)
        levels = 0.1, 0.1, 0.0, 0.0
        return Disturbance(
            ABSENT, ABSENT, np.empty(0), *levels, table, data_power, energy, self.width
        )

    def dense(self, factor):
        size = factor.shape[1]
        blocks = (factor[top : top + size] for top in range(0, self.count, size))
        return block_diag(*(np.tril(block[:, : len(block)]) for block in blocks))

    def covariance(self, factor):
        return np.linalg.inv(self.dense(factor).conj().T @ self.dense(factor))


@frames
@widths
def test_the_whitener_undoes_noise_and_a_diffuse_part(frame, width, rng):
    cells, profile = Cells(frame, width), Profile(rng.dirichlet(np.ones(3)), rng.random(4))
    model = cells.table, cells.lattice, cells.known(0.0, 0.0)
    no_paths = np.empty((0, 2)), np.empty(0, complex)
    powers = np.outer(profile.delay, profile.doppler).ravel()
    diffuse = (cells.atoms.T * powers @ cells.atoms.conj()) * cells.same_block
    factor = whitening(*model, 0.1, profile, *no_paths)
    assert np.allclose(cells.covariance(factor), diffuse + 0.1 * np.eye(cells.count))
    assert np.allclose(leaked_powers(*model, profile, *no_paths), diffuse.diagonal())


@frames
@widths
def test_the_whitener_undoes_a_paths_leakage(frame, width):
    cells, place, weight = Cells(frame, width), np.array([[0.4, 1.3]]), np.array([0.6 - 0.8j])
    factor = whitening(
        cells.table, cells.lattice, cells.known(2.0, 1.0), 0.1, NO_DIFFUSE, place, weight
    )
    order = np.arange(cells.count).reshape(cells.height, -1).T.ravel()
    exact = 2 * leakage(frame, cells.window, Paths(weight, *place.T))[np.ix_(order, order)]
    found = cells.covariance(factor) - 0.1 * np.eye(cells.count)
    assert error_db(found, exact * cells.same_block) < -24


@frames
@widths
def test_whitened_products_are_the_dense_ones(frame, width, rng):
    cells = Cells(frame, width)
    size, vectors = cells.height * cells.width, noise(rng, cells.count, 3)
    blocks = noise(rng, cells.count, size)
    blocks *= np.arange(size) <= np.arange(cells.count)[:, None] % size
    for factor in (blocks, weights_for(1 + rng.random(cells.count))):
        dense = cells.dense(factor)
        assert np.allclose(whiten(factor, vectors, False), dense @ vectors)
        assert np.allclose(whiten(factor, vectors, True), dense.conj().T @ vectors)
        norms = np.sum(np.abs(dense @ cells.atoms.T) ** 2, axis=0)
        assert np.allclose(whitened_norms(cells.lattice, factor), norms)


@frames
def test_correlation_is_that_with_each_atom_but_for_its_own_phase(frame, rng):
    cells = Cells(frame, None)
    vectors = noise(rng, cells.count, 3)
    phases = correlate(cells.lattice, vectors, 0) / (cells.atoms.conj() @ vectors)
    assert np.allclose(phases, phases[:, :1] / np.abs(phases[:, :1]))


def test_close_paths_energy_is_that_of_their_channel(rng):
    positions, weights = rng.uniform(0, 1.5, (4, 2)), noise(rng, 4)
    centres = (np.arange(401) - 200) / 401
    rows, columns = np.exp(2j * np.pi * positions.T[:, :, None] * centres)
    transfer = rows.T * weights @ columns
    assert energy_of(positions, weights) == pytest.approx(np.mean(np.abs(transfer) ** 2), rel=1e-3)
