"""What users wrote and stored with release 1 keeps working."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer
from released import copied_sweep, release
from scipy.io import loadmat

import gridevo
from gridevo.cli import app
from gridevo.files.stored.paths import read_paths
from gridevo.sweep.results.archive import read_sweep

STORED = release(1)
LINES = (STORED / "interface.txt").read_text().splitlines()[1:]


def spelt(parameter):
    mark = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return mark + parameter.name + default


def test_every_public_name_takes_its_arguments_in_their_places():
    for line in (line for line in LINES if not line.startswith("gridevo ")):
        name, bracket, arguments = line.removesuffix(")").partition("(")
        top, _, member = name.partition(".")
        assert top in gridevo.__all__
        found = getattr(gridevo, top)
        if member not in getattr(found, "__dataclass_fields__", ()):
            found = getattr(found, member) if member else found
        if bracket:
            now = [
                spelt(p) for p in inspect.signature(found).parameters.values() if p.name != "self"
            ]
            old = arguments.split(", ") if arguments else []
            placed = [each for each in old if not each.startswith("*")]
            assert now[: len(placed)] == placed and set(old) <= set(now), line
            assert all("=" in each for each in set(now) - set(old)), line


def test_every_command_takes_its_flags():
    commands = typer.main.get_command(app).commands
    for _, name, *flags in (line.split() for line in LINES if line.startswith("gridevo ")):
        now = {flag for each in commands[name].params for flag in each.opts + each.secondary_opts}
        assert set(flags) <= now, name


@pytest.mark.parametrize(("name", "load"), [("simulated.npz", np.load), ("simulated.mat", loadmat)])
def test_a_seed_gives_the_same_file(cli, name, load):
    cli(f"simulate --frames 2 --seed 9 --out {name} --frame", STORED / "frame.toml")
    old, new = load(STORED / name), load(name)
    for key in (key for key in old if not key.startswith(("__", "gridevo_format"))):
        assert (old[key].shape, old[key].dtype) == (new[key].shape, new[key].dtype), key
        same = np.array_equal if old[key].dtype.kind == "U" else np.allclose
        assert same(old[key], new[key]), key


@pytest.mark.parametrize("name", ["simulated.npz", "simulated.mat"])
def test_stored_frames_give_the_stored_paths_under_the_same_names(cli, name):
    old = json.loads((STORED / "estimate.json").read_text())
    new = cli("estimate --json --out a.npz", STORED / name).json
    for was, now in zip(old["frames"], new["frames"], strict=True):
        assert was.keys() <= now.keys() and was["resolved"][0].keys() <= now["resolved"][0].keys()
        for key in ("gain", "doppler", "delay"):
            assert now["resolved"][0][key] == pytest.approx(was["resolved"][0][key], abs=0.05)
    assert set(np.load(STORED / "estimate.npz")) <= set(np.load("a.npz"))
    cli("estimate --out a.csv", STORED / name)
    assert Path("a.csv").read_text().split()[0] == (STORED / "estimate.csv").read_text().split()[0]


@pytest.mark.parametrize("name", ["estimate.npz", "estimate.csv", "estimate.json"])
def test_stored_paths_open_whole(name):
    old, (channels, _) = np.load(STORED / "estimate.npz"), read_paths(STORED / name)
    for paths, gains, count in zip(channels, old["gains"], old["path_counts"], strict=True):
        assert np.array_equal(paths.gains, gains[:count])


def test_a_sweeps_folder_gives_its_table(cli):
    out, table = copied_sweep(1)
    for row, expected in zip(read_sweep(out).rows, table, strict=True):
        assert row["method"] == expected["method"]
        for name in ("snr_db", "frames", "nmse_db", "ber"):
            assert not expected[name] or row[name] == pytest.approx(float(expected[name]))
