import numpy as np
from reference import paper_frame, trials

from gridevo import Paths, estimator, nmse


def test_pursuit_equals_the_plain_greedy_loop():
    frame = paper_frame("rcp")
    (trial,), omp = trials(1, 10, frame), estimator("omp", frame)
    grid = Paths(np.ones(561), *omp._positions.T)
    atoms, y = frame.pilot_response(grid).reshape(561, 45).T, frame.window(trial.received).ravel()
    picked, left = [], y
    while np.mean(np.abs(left) ** 2) > trial.noise_var:
        picked.append(np.argmax(np.abs(atoms.conj().T @ left) / np.linalg.norm(atoms, axis=0)))
        gains = np.linalg.lstsq(atoms[:, picked], y)[0]
        left = y - atoms[:, picked] @ gains
    expected = Paths(gains, grid.dopplers[picked], grid.delays[picked])
    assert nmse(frame, expected, omp.estimate(trial.received, trial.noise_var).paths) < 1e-15
