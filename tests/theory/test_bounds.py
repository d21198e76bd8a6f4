from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import reference
from reference import WAVEFORMS, db, noise, small_frame, trials

from gridevo import (
    Frame,
    Paths,
    bayesian_bound,
    channel,
    channel_matrix,
    cramer_rao,
    nmse,
    oracle,
    simulate,
)
from gridevo.model.paths import magnitudes
from gridevo.theory.information import Cells


@pytest.mark.parametrize(
    ("link", "reading"),
    [
        *((link, {"leakage": leakage}) for link in WAVEFORMS for leakage in (False, True)),
        *((link, {"margin": 1}) for link in ("cp-ofdm", "cp-taps", "rcp-rrc-taps")),
        ("rcp", {"sent": noise(np.random.default_rng(1), 9, 11)}),
        ("cp", {"pilots": {"layout": "chirp"}}),
    ],
)
def test_the_bound_inverts_a_numerical_fisher_matrix(link, reading):
    reading = dict(reading)
    frame = small_frame(link, pilots=reading.pop("pilots", None))
    truth = np.array([1, 0.3, 0.2, -0.7, -0.6, 0.7, 0.4, 1.7])
    sent, cells = reading.get("sent", frame.embed()), np.arange(99).reshape(9, 11)
    if frame.pilots is None and "sent" not in reading:
        margin = reading.get("margin", 0)
        cells = cells[np.arange(-1 - margin, 2 + margin), 3 - margin : 6 + margin]

    def paths(x):
        return Paths(x[:2] + 1j * x[2:4], x[4:6], x[6:])

    h = reference.matrix(frame, paths(truth))
    slopes = np.array(
        [(reference.matrix(frame, paths(truth + step)) - h) / 1e-7 for step in 1e-7 * np.eye(8)]
    )
    jacobian = (slopes[:, cells.ravel()] @ sent.ravel()).T
    g = h[cells.ravel()][:, frame.data_mask.ravel()] * reading.get("leakage", "sent" not in reading)
    covariance = 0.01 * np.eye(cells.size) + g @ g.conj().T
    inverse = np.linalg.inv(2 * (jacobian.conj().T @ np.linalg.solve(covariance, jacobian)).real)
    overlaps = (slopes.reshape(8, -1).conj() @ slopes.reshape(8, -1).T).real
    bound, variances = cramer_rao(frame, paths(truth), 0.01, **reading), inverse.diagonal()
    assert bound.gains == pytest.approx(variances[:2] + variances[2:4], rel=1e-4)
    assert bound.dopplers == pytest.approx(variances[4:6], rel=1e-4)
    assert bound.delays == pytest.approx(variances[6:], rel=1e-4)
    assert bound.nmse == pytest.approx(np.sum(inverse * overlaps) / np.sum(abs(h) ** 2), rel=1e-4)


@pytest.mark.parametrize("spacing", [None, 0.4])
@pytest.mark.parametrize(
    ("antennas", "rays", "reading"),
    [
        (4, 0, {}),
        (4, 0, {"kept": 0}),
        (3, 5, {}),
        (1, 12, {}),
        (3, 12, {"sent": noise(np.random.default_rng(1), 9, 11)}),
        (3, 1, {"pilots": {"layout": "chirp"}}),
    ],
)
def test_antennas_and_clutter_follow_the_whole_covariance(
    spacing, antennas, rays, reading, rng, monkeypatch
):
    reading = dict(reading)
    monkeypatch.setattr("gridevo.theory.information._KEPT", reading.pop("kept", np.inf))
    one = small_frame("rcp", pilots=reading.pop("pilots", None))
    frame, on_line = replace(one, antennas=antennas, antenna_spacing=spacing), spacing is not None
    sent, cells = reading.get("sent", one.embed()).ravel(), np.arange(99).reshape(9, 11)
    cells = (cells if one.pilots is not None or reading else cells[[-1, 0, 1], 3:6]).ravel()
    width = 1 if on_line else antennas

    unit = cache(lambda doppler, delay: reference.matrix(one, Paths([1], [doppler], [delay])))

    def matrices(paths):
        gains = paths.gains.reshape(len(paths), width)
        if on_line:
            sines = np.sin(np.radians(paths.angles))[:, None]
            gains = gains * np.exp(2j * np.pi * spacing * sines * np.arange(antennas))
        return np.tensordot(gains.T, list(map(unit, paths.dopplers, paths.delays)), 1)

    def paths(x):
        gains = (x[6:].reshape(-1, 2) @ [1, 1j]).reshape(2, width)
        return Paths(gains, x[:2], x[2:4], x[4:6] if on_line else None)

    truth = np.r_[-0.6, 0.7, 0.4, 1.7, 20, -50, rng.normal(size=4 * width)]
    free = [i for i in range(len(truth)) if i not in (4, 5) or (on_line and antennas > 1)]
    h, steps = matrices(paths(truth)), 1e-7 * np.eye(len(truth))[free]
    slopes = np.array([(matrices(paths(truth + step)) - h) / 1e-7 for step in steps])
    jacobian = (slopes[:, :, cells] @ sent).reshape(len(free), -1).T
    places = rng.uniform([-0.1, 0, -90], [0.1, 2, 90], (rays, 3)).T
    clutter = Paths(noise(rng, rays, width), *places[: 2 + on_line])
    covariance, whole = 0.01 * np.eye(len(jacobian), dtype=complex), h.copy()
    for ray, place in zip(clutter.gains, places.T, strict=True):
        whole += (own := matrices(Paths([ray], *place[: 2 + on_line])))
        echo = (own[:, cells] @ sent).ravel()
        related = np.ones((antennas, antennas)) if on_line else np.eye(antennas)
        covariance += np.outer(echo, echo.conj()) * np.kron(related, np.ones((cells.size,) * 2))
    g = whole[:, cells][..., one.data_mask.ravel()].reshape(len(jacobian), -1)
    covariance += g @ g.conj().T * ("sent" not in reading)
    inverse = np.linalg.inv(2 * (jacobian.conj().T @ np.linalg.solve(covariance, jacobian)).real)
    flat, variances = slopes.reshape(len(free), -1), inverse.diagonal()

    bound = cramer_rao(frame, paths(truth), 0.01, clutter=clutter, **reading)
    found = [*bound.dopplers, *bound.delays, *([] if bound.angles is None else bound.angles)]
    assert found == pytest.approx(variances[: -4 * width], rel=1e-3)
    gains = variances[-4 * width :].reshape(-1, 2).sum(axis=1)
    assert bound.gains.ravel() == pytest.approx(gains, rel=1e-3)
    error = np.sum(inverse * (flat.conj() @ flat.T).real)
    assert bound.nmse == pytest.approx(error / np.sum(abs(h) ** 2), rel=1e-3)


def test_a_line_meets_the_bound_for_one_source():
    """Stoica and Nehorai: the phase step's variance is 6 / (SNR A (A^2 - 1))."""
    frame = Frame(9, 16, max_doppler=4, max_delay=0, antennas=8, antenna_spacing=0.5)
    bound = cramer_rao(frame, Paths([0.5j], [1.3], [0], [60]), 0.02, leakage=False)
    snr = 1000 * 0.25 / 0.02
    assert bound.angles[0] == pytest.approx(6 / (snr * 8 * 63) * (180 / np.pi**2 / 0.5) ** 2)
    assert bound.nmse == pytest.approx(2 / 8 / snr, rel=1e-4)  # four real unknowns in all
    assert "angle (deg)" in str(bound)


@pytest.mark.parametrize(("spacing", "gains"), [(None, 5), (0.5, 5 / 4)])
def test_the_oracle_shares_a_gain_among_the_antennas_of_a_line(spacing, gains):
    frame, errors = Frame(antennas=4, antenna_spacing=spacing), []
    for index in range(60):
        trial = simulate(channel("paper", frame), 20, 3, index, data=False)
        found = oracle(frame, trial.received, trial.paths, trial.noise_var, leakage=False)
        errors.append(nmse(frame, trial.paths, found) * np.sum(magnitudes(trial.paths) ** 2))
    assert db(np.mean(errors)) == pytest.approx(db(gains * 0.01 / 1000), abs=1.2)


def test_one_path_meets_the_bound_for_a_tones_frequency():
    """All Doppler bins together are N samples of a tone: the bound is 6 / (SNR (N^2 - 1))."""
    frame = Frame(9, 16, max_doppler=4, max_delay=0)
    bound = cramer_rao(frame, Paths([0.5j], [1.3], [0]), 0.02, leakage=False)
    snr = 1000 * 0.25 / 0.02
    assert bound.dopplers[0] == pytest.approx(6 / (snr * 80) * (9 / (2 * np.pi)) ** 2)
    assert bound.nmse == pytest.approx(1.5 / snr, rel=1e-4)  # three real unknowns, a half each


def test_paths_that_coincide_have_no_bound():
    assert cramer_rao(Frame(), Paths([1, 1], [0.5, 0.5], [1, 1]), 0.01).nmse == np.inf


def test_the_oracle_errs_by_one_cells_noise_for_each_path():
    frame, excess = Frame(), []
    for trial in trials(100, data=False):
        found = oracle(frame, trial.received, trial.paths, trial.noise_var, leakage=False)
        excess.append(nmse(frame, trial.paths, found) * np.sum(np.abs(trial.paths.gains) ** 2))
    assert db(np.mean(excess)) == pytest.approx(db(5 * 0.01 / 1000), abs=1.2)


@pytest.mark.parametrize("scheme", ["otfs", "ofdm"])
def test_streams_follow_a_numerical_fisher_matrix(scheme, rng):
    """Both streams take the first path, and only the second stream takes the other."""
    link = {"scheme": scheme, "waveform": "cp", "pulse": "ofdm", "prefix_length": 1}
    frame = Frame(6, 12, 1, 1, streams=2, antennas=2, **link)
    taken = np.ones((2, 2, 2), bool)
    taken[1, :, 0] = False

    def paths(x):
        gains = np.zeros(taken.shape, complex)
        gains[taken] = x[4:10] + 1j * x[10:]
        return Paths(gains, x[:2], x[2:4])

    truth = np.r_[-0.3, 0.4, 0.2, 0.9, rng.normal(size=12)]
    h = channel_matrix(frame, paths(truth))
    slopes = (
        np.array([channel_matrix(frame, paths(truth + x)) - h for x in 1e-7 * np.eye(16)]) / 1e-7
    )
    read = np.tile(Cells.of(frame, True, 0, None).mask.ravel(), 2)
    jacobian = (slopes[:, read] @ frame.embed().ravel()).T
    g = h[read][:, np.tile(frame.data_mask.ravel(), 2)]
    covariance = 1e-4 * np.eye(read.sum()) + g @ g.conj().T
    inverse = np.linalg.inv(2 * (jacobian.conj().T @ np.linalg.solve(covariance, jacobian)).real)
    flat = slopes.reshape(16, -1)
    bound = cramer_rao(frame, paths(truth), 1e-4)
    assert [*bound.dopplers, *bound.delays] == pytest.approx(inverse.diagonal()[:4], rel=0.01)
    error = np.sum(inverse * (flat.conj() @ flat.T).real) / np.sum(abs(h) ** 2)
    assert bound.nmse == pytest.approx(error, rel=0.01)
    assert bound.gains.shape == taken.shape
    if scheme == "otfs":
        assert bayesian_bound(frame, paths(truth), 1e-4) == pytest.approx(error, rel=0.1)
    received = frame.propagate(frame.embed(), paths(truth))
    assert (
        nmse(frame, paths(truth), oracle(frame, received, paths(truth), 1e-9, leakage=False)) < 1e-9
    )
