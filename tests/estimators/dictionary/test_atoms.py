import numpy as np
import pytest
from reference import LINKS, error_db, random_paths, small_frame

from gridevo.estimators.dictionary.atoms import atoms_at, gains_of, tabulate
from gridevo.model.parts import window_of


@pytest.mark.parametrize("waveform", [name for name in LINKS if "zak" not in name])
def test_tabulated_atoms_are_the_pilots_response(waveform, rng):
    frame = small_frame(waveform)
    paths, table = (
        random_paths(rng, frame),
        tabulate(window_of(frame).response, window_of(frame).bounds),
    )
    positions = np.column_stack([paths.dopplers, paths.delays])
    atoms = atoms_at(table, positions)
    weights = frame.pilot_value * paths.gains / gains_of(table, np.ones(3, complex), positions)
    assert error_db(weights @ atoms[:, 0], frame.pilot_response(paths).sum(0).ravel()) < -200
    for axis, step in enumerate(1e-5 * np.eye(2), 1):
        change = atoms_at(table, positions + step) - atoms_at(table, positions - step)
        assert error_db(atoms[:, axis], change[:, 0] / 2e-5) < -140
