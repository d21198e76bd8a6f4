import numpy as np
import pytest
from reference import paper_frame, trials
from scipy.io import savemat

from gridevo import Frame, read_grids


def test_a_dict_leaves_the_size_and_the_layout_to_the_file(tmp_path):
    frame = Frame(16, 24, max_doppler=2)
    grids = np.array([trial.received for trial in trials(3, 20, frame)])
    savemat(tmp_path / "a.mat", {"x": np.ones((24, 16)), "rx": grids.T})
    found, read = read_grids(str(tmp_path / "a.mat"), {"max_doppler": 2}, count=2)
    assert (found.shape, found.max_doppler) == ((16, 24), 2) and np.array_equal(read, grids[:2])


def test_a_frame_reads_time_samples(tmp_path):
    frame = paper_frame("cp")
    (trial,) = trials(1, 20, frame)
    np.append(np.zeros(7), frame.modulate(trial.received)).astype("c8").tofile(tmp_path / "a.dat")
    _, (grid,) = read_grids(tmp_path / "a.dat", frame, format="cf32", start=7)
    assert np.allclose(grid, trial.received, atol=1e-5)
    with pytest.raises(ValueError, match="does not fit"):
        read_grids(tmp_path / "a.dat", frame, format="cf32", start=8)


def test_a_stored_file_brings_its_frame(cli):
    cli("simulate --waveform cp --prefix-length 5 --frames 2")
    frame, grids = read_grids("frames.npz")
    assert frame.prefix_length == 5 and np.array_equal(grids, np.load("frames.npz")["received"])
