"""The engine's algebra against plain restatements with dense matrices."""

import numpy as np
import pytest
from reference import noise

from gridevo.estimators.engine.axis import Axis
from gridevo.estimators.engine.dmc import Dmc
from gridevo.estimators.engine.fit import Fit, Hypothesis, Settings
from gridevo.estimators.engine.full import FullWhitener
from gridevo.estimators.engine.posterior import LEARNT, Posterior
from gridevo.estimators.engine.projection import eliminate
from gridevo.estimators.engine.search import Search
from gridevo.estimators.engine.separable import SeparableWhitener
from gridevo.estimators.refined.whole_frame.measurement import Coefficients
from gridevo.model.antennas import AntennaArray
from gridevo.model.factor import Factor

TIMES = np.array([0.05, 0.2, 0.3, 0.55, 0.6, 0.8, 0.95])
FREQUENCIES = np.linspace(-0.5, 0.45, 12)
PATHS = np.array([[0.7, -0.4], [-1.2, 2.3]])


def in_time(dopplers):
    return np.exp(2j * np.pi * np.outer(dopplers, TIMES))


def in_frequency(delays):
    return np.exp(-2j * np.pi * np.outer(delays, FREQUENCIES))


DOPPLER = Axis.of(Factor(in_time, np.pi), (-2, 2), 0.5)
DELAY = Axis.of(Factor(in_frequency), (-1, 4), 0.25)


def atoms(parameters):
    return (
        in_time(parameters[:, 0])[:, :, None] * in_frequency(parameters[:, 1])[:, None]
    ).reshape(len(parameters), -1)


def some_dmc(rng):
    spectrum, profile = (rng.random(len(axis.nodes)) for axis in (DOPPLER, DELAY))
    return Dmc(DOPPLER.nodes, DELAY.nodes, 0.02 * spectrum, profile / profile.sum(), (0.5, 0.25))


def lattice_atoms():
    return atoms(
        np.stack(np.meshgrid(DOPPLER.nodes, DELAY.nodes, indexing="ij"), -1).reshape(-1, 2)
    )


def measurement(y, full):
    cells, total = y[0].size, np.vdot(y, y).real
    covariance = np.eye(cells, dtype=complex)[None] if full else None
    return Coefficients(DOPPLER, DELAY, y, covariance, cells + 500, cells, 5.0, cells, total, 0, 0)


def test_an_axis_gives_its_function_and_the_slope_without_the_mean_phase(rng):
    dopplers = rng.uniform(-2, 2, 20)
    values, slopes = DOPPLER.at(dopplers)
    assert values == pytest.approx(in_time(dopplers), abs=1e-8)
    assert slopes == pytest.approx(1j * np.pi * (2 * TIMES - 1) * in_time(dopplers), abs=1e-6)


def test_elimination_gives_the_inverse_and_the_schur_complement(rng):
    rows = noise(rng, 7, 12)
    matrix = rows @ rows.conj().T
    (a, b), c = np.hsplit(matrix[:4].copy(), [4]), matrix[4:, 4:].copy()
    assert eliminate(matrix, 4) == pytest.approx(np.linalg.slogdet(a)[1])
    assert matrix[:4] == pytest.approx(np.linalg.solve(a, np.hstack([np.eye(4), b])))
    assert matrix[4:, 4:] == pytest.approx(c - b.conj().T @ np.linalg.solve(a, b))


@pytest.mark.parametrize("noise_var", [0.1, 1e-7])
@pytest.mark.parametrize("full", [True, False])
def test_a_whitener_is_the_inverse_of_its_covariance(full, noise_var, rng):
    y, dmc, lattice = noise(rng, 2, 7, 12), some_dmc(rng), lattice_atoms()
    white = noise_var * np.eye(84, dtype=complex)
    covariance = white + (lattice.T * dmc.variances.ravel()) @ lattice.conj()
    diagonal = np.full(84, 0.7 * noise_var)
    if full:
        whitener = FullWhitener(DOPPLER, DELAY, y, dmc, white[None], np.array([0.3]), diagonal)
    else:
        whitener = SeparableWhitener(DOPPLER, DELAY, y, noise_var, dmc)

    def products(left, right):
        return left.conj() @ np.linalg.solve(covariance, right.T)

    scan = whitener.lattice(DOPPLER.vectors(DOPPLER.nodes), DELAY.vectors(DELAY.nodes))
    whitened = whitener.atoms(PATHS)[0, :2]
    close = {"rel": 1e-4, "abs": 1e-3}
    assert whitener.logdet == pytest.approx(2 * np.linalg.slogdet(covariance)[1], **close)
    assert whitened.conj() @ whitened.T == pytest.approx(
        products(atoms(PATHS), atoms(PATHS)), **close
    )
    assert scan.energies.ravel() == pytest.approx(products(lattice, lattice).diagonal(), **close)
    wanted = products(lattice, y.reshape(2, -1)).T
    error = scan.correlate(whitener.y).reshape(2, -1) - wanted
    assert np.linalg.norm(error) < 1e-3 * np.linalg.norm(wanted)


@pytest.mark.parametrize("line", [False, True])
def test_the_gradient_is_that_of_the_cost(line, rng):
    parameters = np.column_stack([PATHS, [0.4, -0.9]])[:, : 2 + line]
    fit = Fit(parameters, 0.5, Hypothesis(line=line), some_dmc(rng))
    search = Search(
        measurement(noise(rng, 3, 7, 12), False), Settings(array=AntennaArray(3, 0.5)), fit
    )
    at, steps = search.start(fit), 1e-5 * np.eye(parameters.size)
    slopes = [
        search.project(parameters + step, at.variances).cost
        - search.project(parameters - step, at.variances).cost
        for step in steps.reshape(-1, 2 + line, 2).swapaxes(1, 2)
    ]
    assert -2 * at.gradient == pytest.approx(np.array(slopes) / 2e-5, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize("rays", [3, 60])
def test_the_two_whiteners_give_the_same_channel(rays, rng):
    parameters = rng.uniform([-2, -1], [2, 4], (rays, 2))
    clean = (noise(rng, 2, rays) / rays**0.5 @ atoms(parameters)).reshape(2, 7, 12)
    y = clean + 0.07 * noise(rng, 2, 7, 12)
    full, separable = (Posterior.of(measurement(y, full), Settings()) for full in (True, False))
    channels = [each.coefficients(DOPPLER, DELAY) for each in (full, separable)]
    assert np.linalg.norm(channels[0] - channels[1]) < 0.01 * np.linalg.norm(channels[0] - clean)
    assert full.best.evidence == pytest.approx(separable.best.evidence, abs=0.1)
    assert (full.best.dmc_energy < 0.01 * full.best.energy) == (rays == 3)


def test_the_variance_of_dmc_alone_is_wieners(rng):
    dmc, lattice = some_dmc(rng), lattice_atoms()
    fit = Fit(np.zeros((0, 2)), 0.1, dmc=dmc, evidence=0)
    posterior = Posterior(measurement(noise(rng, 1, 7, 12), False), Settings(), [fit])
    prior = (lattice.T * dmc.variances.ravel()) @ lattice.conj()
    wanted = prior - prior @ np.linalg.solve(prior + 0.1 * np.eye(84), prior)
    assert posterior.variance(in_time, in_frequency).ravel() == pytest.approx(
        LEARNT * wanted.diagonal()
    )
