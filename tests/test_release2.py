"""What users wrote and stored with release 2 keeps working."""

import json
from pathlib import Path

import numpy as np
import pytest
from released import check_interface, copied_sweep, release
from scipy.io import loadmat

import gridevo
from gridevo.files.stored.paths import read_paths
from gridevo.sweep.results.archive import read_sweep


@pytest.fixture
def stored():
    return release(2)


def test_every_name_argument_and_flag_is_in_its_place():
    check_interface(2)


@pytest.mark.parametrize(("name", "load"), [("simulated.npz", np.load), ("simulated.mat", loadmat)])
def test_a_seed_gives_the_same_file(cli, stored, name, load):
    flags = "--frames 2 --seed 9 --channel eva --modulation 16qam --snr 28"
    cli(f"simulate {flags} --out {name} --frame", stored / "frame.toml")
    old, new = load(stored / name), load(name)
    for key in (key for key in old if not key.startswith(("__", "gridevo_format"))):
        same = np.array_equal if old[key].dtype.kind == "U" else np.allclose
        assert old[key].dtype == new[key].dtype and same(old[key], new[key]), key


@pytest.mark.parametrize("name", ["simulated.npz", "simulated.mat"])
def test_stored_frames_give_as_good_paths_under_the_same_names(cli, stored, name):
    old = json.loads((stored / "estimate.json").read_text())
    new = cli("estimate --method data-aided --json --out a.npz", stored / name).json
    for was, now in zip(old["frames"], new["frames"], strict=True):
        assert was.keys() <= now.keys() and was["paths"][0].keys() <= now["paths"][0].keys()
    assert old.keys() <= new.keys() and set(np.load(stored / "estimate.npz")) <= set(
        np.load("a.npz")
    )
    frame, (true, _) = gridevo.read_frame(stored / "frame.toml"), read_paths(stored / name)
    before, after = (
        sum(gridevo.nmse(frame, *pair) for pair in zip(true, read_paths(path)[0], strict=True))
        for path in (stored / "estimate.npz", Path("a.npz"))
    )
    assert after < 1.26 * before  # 1 dB, on two frames


@pytest.mark.parametrize("paths", ["estimate.npz", "estimate.json"])
def test_stored_paths_give_the_stored_bits(cli, stored, paths):
    cli("detect --out a.npz", stored / "simulated.npz", "--paths", stored / paths)
    old, new = np.load(stored / "bits.npz"), np.load("a.npz")
    assert set(old) <= set(new) and np.mean(old["bits"] != new["bits"]) < 1e-3


@pytest.mark.parametrize(
    ("name", "flags"), [("burst.sigmf-data", "--modulation 16qam --code 3/4"), ("burst.ci16", "")]
)
def test_a_recording_is_received_and_is_sent_the_same(cli, stored, name, flags):
    assert cli("receive --out got.bin", stored / name).status == 0
    assert Path("got.bin").read_bytes() == (stored / "payload.bin").read_bytes()
    cli(f"transmit {flags} --out {name}", stored / "payload.bin")
    part, step = (np.float32, 1e-6) if flags else (np.int16, 1)
    assert np.allclose(np.fromfile(name, part), np.fromfile(stored / name, part), 0, step)


def test_a_sweeps_folder_gives_its_table_is_drawn_and_is_resumed(cli, stored):
    out, table = copied_sweep(2)
    for row, expected in zip(read_sweep(out).rows, table, strict=True):
        assert row["method"] == expected.pop("method")
        numbers = {name: float(text) for name, text in expected.items() if text}
        if not numbers["information_errors"]:  # release 2 took the errors as independent
            numbers["coded_ber_high"] = numbers["bler_high"] / 2
        assert {name: row[name] for name in numbers} == pytest.approx(numbers)
    assert cli("plot out --y bler").status == 0 and (out / "bler.pdf").exists()
    old = (out / "records.jsonl").read_bytes()
    assert cli("sweep --out out --workers 1", stored / "sweep.toml").status == 0
    assert (out / "records.jsonl").read_bytes().startswith(old)
    assert [row["frames"] for row in read_sweep(out).rows] == [6] * 6
