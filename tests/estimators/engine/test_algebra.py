"""The engine's kernels against dense matrices."""

import numpy as np
import pytest
from reference import error_db, noise, paper_frame
from scipy.linalg import block_diag
from scipy.optimize import minimize

from gridevo import Paths
from gridevo.estimators.dictionary.atoms import tabulate
from gridevo.estimators.engine.fit import Start, fit
from gridevo.estimators.engine.problem import Disturbance, Prior
from gridevo.estimators.engine.spreading import Spreading, listed, synthesised
from gridevo.estimators.refined.leakage import leaked, sources_of, typical_leakage
from gridevo.model.parts import window_of
from gridevo.theory.leakage import leakage

DOPPLERS, DELAYS = np.arange(-4, 4.1, 0.5), np.arange(0, 4.1, 0.5)
LATTICE = np.stack(np.meshgrid(DOPPLERS, DELAYS), -1).reshape(-1, 2)
ROWS, COLUMNS = 11, 7  # of the window with a margin of 1
CELLS = ROWS * COLUMNS
NO_PLACES = np.empty((0, 2))


def model(link):
    window = window_of(paper_frame(link), 1)
    return window, tabulate(window.response, window.bounds, centred=True)


def shared_phases(table, places):
    (k, l), (by_doppler, by_delay, crossed) = places[:, :2].T, table.phase_rates
    return np.exp(1j * (by_doppler * k + by_delay * l + crossed * k * l))


def atoms_of(window, table, places):
    """[cells, points], in the engine's order and with its phases."""
    atoms = window.response.atoms(*places.T).transpose(0, 2, 1).reshape(len(places), -1)
    return atoms.T / shared_phases(table, places)


def in_blocks(matrix, size):
    out = np.zeros((1, len(matrix), size), complex)
    for top in range(0, len(matrix), size):
        block = matrix[top : top + size, top : top + size]
        out[0, top : top + size, : len(block)] = block
    return out


def cut(matrix, size):
    return block_diag(*(matrix[i : i + size, i : i + size] for i in range(0, len(matrix), size)))


def fitted(table, y, places, *, colours=None, diffuse=None, whole_delays=False):
    """With a noise of 0.5 and a total of 2.5, a flat prior, and no search for further paths."""
    (paths, axes), antennas = places.shape, len(y)
    colours = in_blocks(np.eye(CELLS) / 4, ROWS) if colours is None else colours
    diffuse = np.zeros((len(DELAYS), len(DOPPLERS))) if diffuse is None else diffuse
    whole = False, whole_delays, False
    return fit(
        table,
        np.column_stack([table.bounds, [-2, 2]])[:, :axes].copy(),
        np.eye(antennas, dtype=complex),
        Prior(whole, False, 0.0, 0.0, 0.0, 1e9, 1e9, 8.0, paths, paths, 0.0, np.nan),
        Disturbance(colours, np.full(antennas, 2.5), 0.5, 0.5),
        np.ascontiguousarray(y),
        np.zeros((2, 0), int),
        Start(
            *(places, np.ones(paths), 0.5, DOPPLERS, DELAYS),
            *(np.tile(diffuse, (antennas, 1, 1)), NO_PLACES, NO_PLACES, 0),
        ),
    )


@pytest.mark.parametrize("link", ["ideal", "rcp-rrc", "zak"])
@pytest.mark.parametrize("width", [1, 2, COLUMNS])
def test_the_misfit_and_the_scatter_follow_the_covariance(link, width, rng):
    (window, table), size = model(link), width * ROWS
    atoms, root = atoms_of(window, table, LATTICE), noise(rng, CELLS, CELLS) / CELLS
    colour, diffuse = cut(root @ root.conj().T, size), rng.random((len(DELAYS), len(DOPPLERS)))
    covariance = 0.5 * np.eye(CELLS) + 2 * colour + atoms * diffuse.ravel() @ atoms.conj().T
    y = 1e3 * noise(rng, 2, CELLS)

    found = fitted(table, y, NO_PLACES, colours=in_blocks(colour, size), diffuse=diffuse)
    misfit = np.vdot(y.T, np.linalg.solve(cut(covariance, size), y.T)).real / 2
    assert found.misfit + CELLS == pytest.approx(misfit, rel=1e-9)
    mean = diffuse.reshape(-1, 1) * atoms.conj().T @ np.linalg.solve(covariance, y.T)
    assert error_db(found.scatter.reshape(2, -1).T, mean) < -55


@pytest.mark.parametrize("link", ["ideal", "rcp-rrc", "zak"])
def test_a_fitted_channel_is_the_sum_of_its_atoms(link, rng):
    (window, table), places = model(link), np.array([[-1.3, 0.6], [0.4, 2.7]])
    weights, scatter = noise(rng, 2, 2), noise(rng, 2, len(DELAYS), len(DOPPLERS))
    channel = Spreading(places, weights, DOPPLERS, DELAYS, scatter, True, table.phase_rates)
    every, points = np.hstack([weights, scatter.reshape(2, -1)]), np.vstack([places, LATTICE])
    assert error_db(synthesised(table, channel), every @ atoms_of(window, table, points).T) < -150
    gains, where = listed(channel, 1.0, 0.0)
    assert (where == points).all()
    assert error_db(gains.T, every / shared_phases(table, points)) < -150


@pytest.mark.parametrize(("link", "most"), [("ideal", -150), ("rcp-rrc", -60), ("zak", -25)])
def test_the_quick_leakage_is_the_exact_one(link, most):
    frame, paths = paper_frame(link), Paths([1, 0.5j], [-3.4, 1.2], [0.6, 2.7])
    places, scatter = np.column_stack([paths.dopplers, paths.delays]), np.zeros((1, 1, 1), complex)
    channel = Spreading(
        places, paths.gains[None].copy(), DELAYS, DELAYS, scatter, False, np.zeros(3)
    )
    sources = sources_of(frame, window := window_of(frame, 1))
    found = np.triu(leaked(sources, channel, typical_leakage(sources, COLUMNS), 0.0, 1.0)[0])
    exact = leakage(frame, window.index, paths).reshape(ROWS, COLUMNS, ROWS, COLUMNS)
    exact = np.triu(exact.transpose(1, 0, 3, 2).reshape(CELLS, CELLS))
    assert error_db(found / np.trace(found), exact / np.trace(exact)) < most


@pytest.mark.parametrize("antennas", [1, 3])
@pytest.mark.parametrize("whole_delays", [False, True])
def test_moving_ends_within_one_unknowns_noise_of_the_minimum(antennas, whole_delays, rng):
    (window, table), true = model("rcp-rrc"), np.array([[-1.3, 1.0], [0.4, 2.0]])
    y = 300 * atoms_of(window, table, true) @ noise(rng, 2, antennas) + noise(rng, CELLS, antennas)
    start = true + np.array([0.2, 0.2 * (not whole_delays)])

    def misfit(places):
        places = places.reshape(2, 2).copy()
        places[:, 1] = true[:, 1] if whole_delays else places[:, 1]
        return np.linalg.lstsq(atoms_of(window, table, places), y)[1].sum()

    found = fitted(table, y.T, start, whole_delays=whole_delays)
    assert misfit(found.places) < minimize(misfit, start.ravel()).fun + 1.1 < misfit(start) / 10
    best = np.linalg.lstsq(atoms_of(window, table, found.places), y)[0]
    assert error_db(found.gains.T, best) < -100


def test_on_a_line_it_does_too(rng):
    (window, table), true = model("rcp-rrc"), np.array([[-1.3, 1.2, 0.7], [-1.0, 1.4, -1.1]])

    def atoms(places):
        turns = np.exp(2j * np.pi * np.outer(np.arange(4) / 4, places[:, 2]))
        return (turns[:, None] * atoms_of(window, table, places[:, :2])).reshape(-1, 2)

    def misfit(places):
        return np.linalg.lstsq(atoms(places.reshape(2, 3)), y)[1].sum()

    y, start = 300 * atoms(true).sum(axis=1) + noise(rng, 4 * CELLS), true + 0.1
    found = fitted(table, y.reshape(4, -1), start)
    assert misfit(found.places) < minimize(misfit, start.ravel()).fun + 1.1 < misfit(start) / 10
