import numpy as np
import pytest
from scipy.io import loadmat

import gridevo


@pytest.mark.parametrize(("name", "load"), [("a.npz", np.load), ("a.mat", loadmat)])
def test_the_file_holds_seeded_frames_and_their_geometry(cli, name, load):
    flags = "--doppler-bins 17 --waveform zp --prefix-length 5 --pilot 2,9 --channel eva -O rays=2"
    cli(f"simulate --frames 3 --seed 4 --snr-db 25 --out {name} {flags}")
    frame = gridevo.Frame(17, pilot=(2, 9), waveform="zp", prefix_length=5)
    trial, saved = gridevo.simulate(gridevo.channel("eva", frame, rays=2), 25, 4, 2), load(name)
    assert np.array_equal(saved["received"][2], trial.received)
    assert np.array_equal(saved["dopplers"][2], trial.paths.dopplers)
    assert saved["snr_db"] == 25
    gain = cli(f"estimate {name} --json").json["frames"][2]["paths"][0]["gain"]
    assert (
        complex(*gain)
        == gridevo.estimator("refined", frame).estimate(trial.received).paths.gains[0]
    )
