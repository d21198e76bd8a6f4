"""What users wrote and stored with release 3 keeps working."""

import json

import h5py
import numpy as np
import pytest
from released import check_interface, copied_sweep, release
from scipy.io import loadmat

import gridevo
from gridevo.files.stored.paths import read_paths
from gridevo.sweep.results.archive import read_sweep

STORED = release(3)
EVA = "--frames 2 --seed 9 --channel eva -O speed_kmh=200 --modulation 16qam --snr-db 28"


def arrays_of(path):
    if str(path).endswith(".h5"):
        with h5py.File(path) as file:
            return {name: np.asarray(file[name]) for name in file}
    arrays = loadmat(path) if str(path).endswith(".mat") else np.load(path)
    return {name: arrays[name] for name in arrays if not name.startswith("__")}


def test_every_name_argument_and_flag_is_in_its_place():
    check_interface(3)


@pytest.mark.parametrize("name", ["simulated.npz", "simulated.mat", "afdm.npz", "training.h5"])
def test_stored_frames_open_whole(name):
    old = arrays_of(STORED / name)
    frame, grids = gridevo.read_grids(STORED / name)
    assert np.array_equal(grids, old["received"])
    assert np.array_equal(frame.data_mask, old["data_mask"])
    noise_vars = np.broadcast_to(old["noise_var"].ravel(), len(grids))
    channels, _ = read_paths(STORED / name)
    for grid, sent, paths, noise_var in zip(grids, old["sent"], channels, noise_vars, strict=True):
        residual = grid - frame.propagate(sent, paths)
        assert np.mean(np.abs(residual) ** 2) == pytest.approx(noise_var, rel=0.2)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("simulated.npz", f"{EVA} --frame {STORED}/frame.toml"),
        ("simulated.mat", f"{EVA} --frame {STORED}/frame.toml"),
        ("training.h5", "--frames 3 --seed 9 --snr-db 10..30 --label delay-doppler --workers 1"),
    ],
)
def test_a_seed_gives_the_same_file(cli, name, flags):
    assert cli(f"simulate {flags} --out {name}").status == 0
    old, new = arrays_of(STORED / name), arrays_of(name)
    for key in old.keys() - {"gridevo_format"}:
        assert (old[key].shape, old[key].dtype) == (new[key].shape, new[key].dtype), key
        if old[key].dtype.kind in "US":
            assert np.array_equal(old[key], new[key]), key
        else:
            assert np.allclose(old[key], new[key], atol=1e-5), key


@pytest.mark.parametrize("name", ["estimate.npz", "estimate.json"])
def test_stored_paths_open_whole_and_give_the_stored_bits(cli, name):
    old, (channels, _) = np.load(STORED / "estimate.npz"), read_paths(STORED / name)
    for paths, gains, count in zip(channels, old["gains"], old["path_counts"], strict=True):
        assert np.array_equal(paths.gains, gains[:count])
    cli("detect --out a.npz", STORED / "simulated.npz", "--paths", STORED / name)
    old, new = np.load(STORED / "bits.npz"), np.load("a.npz")
    assert set(old) <= set(new) and np.mean(old["bits"] != new["bits"]) < 1e-3


def test_a_stored_table_of_paths_opens_whole():
    table = np.loadtxt(STORED / "estimate.csv", delimiter=",", skiprows=1)
    gains = np.concatenate([paths.gains for paths in read_paths(STORED / "estimate.csv")[0]])
    assert np.array_equal(gains, table[:, 1:5:2] + 1j * table[:, 2:5:2])


def test_estimates_are_written_under_the_same_names(cli):
    old = json.loads((STORED / "estimate.json").read_text())
    new = cli("estimate --method data-aided --json --out a.npz", STORED / "simulated.npz").json
    assert old.keys() <= new.keys() and old["frames"][0].keys() <= new["frames"][0].keys()
    assert set(np.load(STORED / "estimate.npz")) <= set(np.load("a.npz"))


def test_a_sweeps_folder_gives_its_table(cli):
    out, table = copied_sweep(3)
    for row, expected in zip(read_sweep(out).rows, table, strict=True):
        assert row["method"] == expected.pop("method")
        numbers = {name: float(text) for name, text in expected.items() if text}
        assert {name: row[name] for name in numbers} == pytest.approx(numbers)
