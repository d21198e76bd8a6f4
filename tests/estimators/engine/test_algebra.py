"""The engine's kernels against dense matrices."""

import numpy as np
import pytest
from reference import error_db, noise, paper_frame
from scipy.linalg import block_diag
from scipy.optimize import minimize

from gridevo import Paths
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.engine.covariance import Disturbance, Variances, whiten, whitening
from gridevo.estimators.engine.fitted import shared_phases
from gridevo.estimators.engine.lattice import correlate, lattice_of, superpose, whitened_norms
from gridevo.estimators.engine.move import Prior, Problem, evaluate, move
from gridevo.estimators.engine.scatter import across_blocks
from gridevo.estimators.refined.leakage import leaked, sources_of
from gridevo.model.frame import window_of
from gridevo.theory.leakage import leakage

DOPPLERS, DELAYS = np.arange(-4, 4.1, 0.5), np.arange(0, 4.1, 0.5)
ROWS, COLUMNS = 11, 7  # of the window with a margin of 1
CELLS = ROWS * COLUMNS


def model(link):
    window = window_of(paper_frame(link), 1)
    table = tabulate(window.response, window.bounds, centred=True)
    return window, table, lattice_of(table, DOPPLERS, DELAYS)


def atoms_of(window, table, places):
    """[cells, points], in the engine's order and with its phases."""
    atoms = window.response.atoms(*places.T).transpose(0, 2, 1).reshape(len(places), -1)
    return (atoms / shared_phases(table.phase_rates, places)).T


def lattice_atoms(window, table):
    return atoms_of(window, table, np.stack(np.meshgrid(DOPPLERS, DELAYS), -1).reshape(-1, 2))


def in_blocks(matrix, size):
    out = np.zeros((len(matrix), size), complex)
    for top in range(0, len(matrix), size):
        block = matrix[top : top + size, top : top + size]
        out[top : top + size, : len(block)] = block
    return out


def cut(matrix, size):
    return block_diag(*(matrix[i : i + size, i : i + size] for i in range(0, len(matrix), size)))


@pytest.mark.parametrize("link", ["ideal", "rcp-rrc", "zak"])
@pytest.mark.parametrize("width", [1, 2, COLUMNS])
def test_the_whitener_and_the_scatter_follow_the_covariance(link, width, rng):
    (window, table, lattice), size = model(link), width * ROWS
    atoms, root = lattice_atoms(window, table), noise(rng, CELLS, CELLS) / CELLS
    colour, diffuse = cut(root @ root.conj().T, size), rng.random((len(DELAYS), len(DOPPLERS)))
    known, variances = Disturbance(in_blocks(colour, size), 2.5, 0.0, 9.0), Variances(0.5, diffuse)
    covariance = 0.5 * np.eye(CELLS) + 2 * colour + atoms * diffuse.ravel() @ atoms.conj().T

    factor, precision = whitening(lattice, known, variances), np.linalg.inv(cut(covariance, size))
    white = whiten(factor, np.eye(CELLS, dtype=complex), False)
    assert error_db(whiten(factor, white, True), precision) < -150
    norms = np.einsum("ci,cd,di->i", atoms.conj(), precision, atoms, optimize=True).real
    assert error_db(whitened_norms(lattice, factor).ravel(), norms) < -150

    y = 1e3 * noise(rng, CELLS, 2)
    gains = across_blocks(lattice, known, variances, factor, whiten(factor, y, False))
    mean = diffuse.reshape(-1, 1) * atoms.conj().T @ np.linalg.solve(covariance, y)
    assert error_db(gains.reshape(-1, 2), mean) < -60


@pytest.mark.parametrize("link", ["ideal", "rcp-rrc", "zak"])
def test_the_lattice_is_its_matrix_of_atoms(link, rng):
    window, table, lattice = model(link)
    atoms, vectors = lattice_atoms(window, table), noise(rng, CELLS, 3)
    matched = correlate(lattice, vectors)
    assert error_db(matched.reshape(-1, 3), atoms.conj().T @ vectors) < -150
    assert error_db(superpose(lattice, matched), atoms @ matched.reshape(-1, 3)) < -150


@pytest.mark.parametrize(("link", "most"), [("ideal", -150), ("rcp-rrc", -25), ("zak", -20)])
def test_the_quick_leakage_is_the_exact_one(link, most):
    frame, paths = paper_frame(link), Paths([1, 0.5j], [-3.4, 1.2], [0.6, 2.7])
    window, found = window_of(frame, 1), np.zeros((CELLS, CELLS), complex)
    places = np.column_stack([paths.dopplers, paths.delays])
    leaked(sources_of(frame, window), paths.gains[:, None].copy(), places, CELLS, found)
    exact = leakage(frame, window.index, paths).reshape(ROWS, COLUMNS, ROWS, COLUMNS)
    exact = exact.transpose(1, 0, 3, 2).reshape(CELLS, CELLS)
    assert error_db(np.triu(found), np.triu(exact)) < most


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("whole_delays", [False, True])
def test_moving_ends_at_the_minimum(antennas, whole_delays, rng):
    window, table, _ = model("rcp-rrc")
    true, powers = np.array([[-1.3, 1.0], [0.4, 2.0]]), np.ones(2)
    y = 30 * atoms_of(window, table, true) @ noise(rng, 2, antennas) + noise(rng, CELLS, antennas)
    prior = Prior(
        table.bounds, (False, whole_delays, False), False, 0.0, 0.0, 1e9, 1e9, 8.0, 9, False
    )
    problem = Problem(table, prior, in_blocks(np.eye(CELLS), ROWS), y)
    start = true + np.array([0.2, 0.2 * (not whole_delays)])

    def misfit(places):
        places = places.reshape(2, 2).copy()
        places[:, 1] = true[:, 1] if whole_delays else places[:, 1]
        return np.linalg.lstsq(atoms_of(window, table, places), y)[1].sum()

    assert evaluate(problem, start, powers).cost == pytest.approx(misfit(start), rel=1e-5)
    moved = move(problem, start, powers, 1e-8)
    assert moved.places.ravel() == pytest.approx(minimize(misfit, start.ravel()).x, abs=1e-3)


def test_on_a_line_moving_ends_at_the_minimum_too(rng):
    (window, table, _), powers = model("rcp-rrc"), np.ones(2)
    true = np.array([[-1.3, 1.2, 0.7], [-1.0, 1.4, -1.1]])

    def atoms(places):
        turns = np.exp(2j * np.pi * np.outer(np.arange(4) / 4, places[:, 2]))
        return (atoms_of(window, table, places[:, :2])[:, None] * turns).reshape(-1, 2)

    def misfit(places):
        return np.linalg.lstsq(atoms(places.reshape(2, 3)), y)[1].sum()

    y, bounds = 30 * atoms(true).sum(axis=1) + noise(rng, 4 * CELLS), [*table.bounds.T, (-2, 2)]
    prior = Prior(np.column_stack(bounds), (False,) * 3, False, 0.0, 0.0, 1e9, 1e9, 8.0, 9, 0.0)
    problem, start = (
        Problem(table, prior, in_blocks(np.eye(CELLS), ROWS), y.reshape(-1, 4)),
        true + 0.1,
    )
    assert evaluate(problem, start, powers).cost == pytest.approx(misfit(start), rel=1e-5)
    moved = move(problem, start, powers, 1e-8)
    assert moved.places.ravel() == pytest.approx(minimize(misfit, start.ravel()).x, abs=1e-3)
