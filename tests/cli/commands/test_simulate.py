from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import gridevo
from gridevo.files.stored.estimates import read_paths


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


@pytest.mark.parametrize("name", ["f.npz", "f.mat"])
@pytest.mark.parametrize("spacing", [None, 0.5])
def test_a_file_keeps_the_antennas(cli, name, spacing):
    assert cli(f"simulate --frames 2 --antennas 3 --antenna-spacing {spacing} --out {name}").out
    channels, settings = read_paths(Path(name))
    frame = gridevo.Frame(**settings)
    assert frame == gridevo.Frame(antennas=3, antenna_spacing=spacing)
    trial = gridevo.simulate(gridevo.channel("paper", frame), 20, index=1)
    assert gridevo.nmse(frame, trial.paths, channels[1]) < 1e-20
    assert gridevo.read_array(name, "gridevo_format") == 3
    assert np.array_equal(gridevo.read_array(name, "received")[1], trial.received)
