"""What users wrote and stored with release 2 keeps working."""

import csv
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from outside import data
from scipy.io import loadmat

import gridevo
from gridevo.cli import app
from gridevo.files.stored.estimates import read_paths
from gridevo.sweep.results.archive import read_sweep


@pytest.fixture
def stored():
    return data("release-2")


def test_every_name_argument_and_flag_is_in_its_place(stored):
    commands = typer.main.get_command(app).commands
    for name, old in json.loads((stored / "interface.json").read_text()).items():
        if name.startswith("gridevo "):
            flags = [each.opts + each.secondary_opts for each in commands[name[8:]].params]
            assert set(old) <= {"--help"}.union(*flags), name
            continue
        top, _, member = name.partition(".")
        found = getattr(gridevo, top)
        if member and member not in getattr(found, "__dataclass_fields__", ()):
            found = getattr(found, member)
        if name.isupper():
            assert set(old) <= set(found), name
        elif old:
            now = {
                f"{'*' if each.kind == each.KEYWORD_ONLY else place} {each.name}": each
                for place, each in enumerate(inspect.signature(found).parameters.values())
            }
            assert set(old) <= set(now), name
            assert all(now[new].default is not now[new].empty for new in now.keys() - old), name


@pytest.mark.parametrize(("name", "load"), [("simulated.npz", np.load), ("simulated.mat", loadmat)])
def test_a_seed_gives_the_same_file(cli, stored, name, load):
    flags = "--frames 2 --seed 9 --channel eva --modulation 16qam --snr 28"
    cli(f"simulate {flags} --out {name} --frame", stored / "frame.toml")
    old, new = load(stored / name), load(name)
    assert set(old) == set(new)
    for key in (key for key in old if not key.startswith("__")):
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
    out = Path(shutil.copytree(stored / "sweep", "out", copy_function=shutil.copyfile))
    out.chmod(0o755)
    table = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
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
