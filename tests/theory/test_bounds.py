import numpy as np
import pytest
import reference
from reference import WAVEFORMS, db, noise, small_frame, trials

from gridevo import Frame, Paths, cramer_rao, nmse, oracle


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
