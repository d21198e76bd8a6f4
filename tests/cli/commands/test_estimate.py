import csv
from pathlib import Path

import numpy as np
import pytest
from outside import foreign_frames
from reference import error_db, noise, paper_frame, trials
from scipy.io import loadmat, savemat

import gridevo
from gridevo import METHODS, OFDM_METHODS, Frame, Paths, nmse
from gridevo.cli.options import METHOD_HELP


def paths_of(entry):
    rows = [(complex(*p["gain"]), p["doppler"], p["delay"]) for p in entry["paths"]]
    return Paths(*np.transpose(rows))


def errors(run, frame, frames):
    return [
        nmse(frame, t.paths, paths_of(e)) for t, e in zip(frames, run.json["frames"], strict=True)
    ]


def test_json_holds_the_librarys_result(cli):
    (trial,) = trials(1)
    np.save("y.npy", trial.received)
    found = cli("estimate y.npy --method ge -O r_min=0.5 --noise-var 0.01 --json").json
    expected = gridevo.estimator("ge", Frame(), r_min=0.5).estimate(trial.received, 0.01)
    assert (found["method"], found["frames"][0]["noise_var"]) == ("ge", 0.01)
    assert np.allclose(paths_of(found["frames"][0]).gains, expected.paths.gains)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_prints_saves_and_draws(cli, method):
    np.save("y.npy", trials(1)[0].received)
    run = cli(f"estimate y.npy --method {method} --json --out a.mat --plot a.svg")
    assert errors(run, Frame(), trials(1))[0] < 0.2


def test_the_table_gives_bins_and_physical_units(cli):
    np.save("y.npy", Frame().propagate(Frame().embed(), Paths([0.5j], [-2], [2.4])))
    row = cli("estimate y.npy --layout doppler-delay").out.splitlines()[2].split()
    assert row[:4] + row[-3:] == ["1", "0.500", "90", "-2.000", "-937.5", "-252.9", "5.000"]


def test_the_size_of_a_bin_is_given(cli):
    np.save("y.npy", trials(1)[0].received)
    sizes = {"doppler_hz": 15e3 / 32, "speed_kmh": 126.475, "delay_us": 1e6 / (32 * 15e3)}
    found = cli("estimate y.npy --json").json["bin"]
    assert {name: found[name] for name in sizes} == pytest.approx(sizes, rel=1e-4)
    assert all(size in cli("estimate y.npy").out for size in ("468.75 Hz", "126.5 km", "2.083 us"))


def test_spreads_show_only_where_a_path_has_them(cli):
    (trial,) = trials(1, model="dense")
    np.save("dense.npy", trial.received)
    np.save("sparse.npy", Frame().propagate(Frame().embed(), Paths([1], [-2.2], [2.4])))
    (expected,) = gridevo.estimator("refined", Frame()).estimate_stack([trial.received])
    resolved = cli("estimate dense.npy --json").json["frames"][0]["resolved"]
    spreads = [path.get("doppler_spread", 0) for path in resolved]
    assert any(spreads) and spreads == pytest.approx(expected.resolved.doppler_spreads)
    assert "Doppler spread" in cli("estimate dense.npy").out
    assert "spread" not in cli("estimate sparse.npy").out + cli("estimate sparse.npy --json").out


def test_flags_override_the_frames_file(cli):
    frame = Frame(16, 40, 2, 3, (3, 9), 20 + 20j, "cp", 5)
    frames = trials(1, 30, frame, options={"max_delay_s": 4e-6, "speed_kmh": 400})
    savemat("y.MAT", {"run": {"y": frames[0].received, "snr": 30}}, appendmat=False)
    Path("f.toml").write_text('max_doppler = 2\nmax_delay = 1\nwaveform = "cp"\npilot = [3, 9]')
    flags = "--max-delay 3 --prefix-length 5 --pilot-value 20+20i"
    assert errors(cli(f"estimate y.MAT --frame f.toml {flags} --json"), frame, frames)[0] < 1e-3


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0)])
def test_a_stack_in_any_layout(cli, axes):
    np.save("y.npy", np.transpose([trial.received for trial in trials(3)], axes))
    run = cli("estimate y.npy --json")
    assert max(errors(run, Frame(), trials(3))) < 1e-2
    assert "layout: read as" in run.err


def test_outputs_hold_the_paths(cli):
    cli("simulate --frames 2 --out y.npz")
    first = paths_of(cli("estimate y.npz --json").json["frames"][0])
    for flags in ("--out a.npz --plot a.png", "--out a.mat", "--out a.csv"):
        assert cli(f"estimate y.npz {flags}").status == 0
    rows = [
        row for row in csv.DictReader(Path("a.csv").read_text().splitlines()) if row["frame"] == "0"
    ]
    assert [float(row["delay"]) for row in rows] == first.delays.tolist()
    for saved in (np.load("a.npz"), loadmat("a.mat")):
        assert np.array_equal(saved["gains"][0, : len(first)], first.gains)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_other_programs_mat_files_agree_from_every_variable(cli):
    for each in foreign_frames():
        if (file := each.path.with_suffix(".mat")).exists():
            size = "--doppler-bins={} --delay-bins={}".format(*each.frame.shape)
            first, *others = (
                paths_of(cli(f"estimate --json --key {key}", file, *each.flags()).json["frames"][0])
                for key in ("y_dd", "Y", f"rx_time {size}")
            )
            predicted = each.frame.propagate(each.arrays["x_dd"], first)
            assert error_db(predicted, each.arrays["y_dd_clean"]) < -25, file.name
            for other in others:
                gains = other.gains * first.gains[0] / other.gains[0]
                assert nmse(each.frame, first, Paths(gains, other.dopplers, other.delays)) < 1e-8


def test_time_samples_from_a_start_index(cli, rng):
    frame = paper_frame("cp")
    frames = trials(2, 20, frame)
    samples = [noise(rng, 77), *(frame.modulate(trial.received) for trial in frames), noise(rng, 9)]
    np.concatenate(samples).astype(np.complex64).tofile("rx.cf32")
    line = "estimate rx.cf32 --waveform cp --prefix-length 4 --json"
    assert max(errors(cli(line, "--start", 77), frame, frames)) < 1e-2
    assert "--start or --preamble" in cli(line).refusal()


@pytest.mark.parametrize("chirp", [False, True])
def test_time_samples_after_the_users_preamble(cli, rng, chirp):
    frame, n = paper_frame("rcp"), np.arange(127)
    preamble = np.exp(-1j * np.pi * 25 * n * (n + 1) / 127) if chirp else noise(rng, 127)
    sent = np.concatenate(
        [np.zeros(500), preamble, frame.modulate(trials(1)[0].sent), np.zeros(50)]
    )
    q = np.arange(sent.size)
    received = 0.5 * sent * np.exp(2j * np.pi * 1.3 * q / 1024) + 0.03 * noise(rng, q.size)
    received += np.roll(sent, 2) * np.exp(-2j * np.pi * 2.6 * q / 1024)
    np.save("rx.npy", received)
    np.save("preamble.npy", preamble)
    line = "estimate rx.npy --preamble preamble.npy --waveform rcp --prefix-length 4 --json"
    (found,) = cli(line).json["frames"]
    assert found["start"] == 627
    assert paths_of(found).dopplers[:2] == pytest.approx([-2.6, 1.3], abs=0.02)
    assert paths_of(found).delays[:2] == pytest.approx([2, 0], abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("nan.npy", "NaN"),
        ("four.npy", "shape"),
        ("y.npy --doppler-bins 16", "does not fit"),
        ("absent.npy", "does not exist"),
        ("empty.npy", "is empty"),
        ("cut.npy", "cut off"),
        ("cut.npz", "cut off"),
        ("cut.mat", "cut off"),
        ("pickle.npy", "pickled"),
        ("two.npz", "choose one with --key: a (32 x 32), b (32 x 32)"),
        ("two.npz --key c", "choose from: a, b"),
        ("y.npy --method gee", "did you mean 'ge'"),
        ("y.npy --method ge -O rmin=1", "did you mean 'r_min'"),
        ("y.npy --max-delay 20", "guard"),
        ("y.npy --waveform cp --prefix-length 2", "shorter than max_delay"),
        ("y.npy --waveform zp", "shorter than max_delay"),
        ("y.npy --noise-var -1", "--noise-var"),
        ("y.npy --out a.xyz", ".npz, .mat, .csv"),
        ("y.npy --out no/a.csv", "folder"),
        ("two.npz --key a --out two.npz", "also an input"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, cause):
    y = trials(1)[0].received
    for name, array in {"y": y, "nan": y * np.nan, "four": np.ones((2,) * 4, complex)}.items():
        np.save(name, array)
    np.save("pickle", np.array([{}]))
    np.savez("two", a=y, b=y)
    savemat("y.mat", {"y": y})
    Path("empty.npy").touch()
    for whole in map(Path, ("y.npy", "two.npz", "y.mat")):
        whole.with_stem("cut").write_bytes(whole.read_bytes()[:5000])
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cause in cli(f"estimate {arguments}").refusal()
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_help_lists_every_method():
    assert set(METHOD_HELP.replace(" or ", ", ").rstrip(".").split(", ")) == {
        *METHODS,
        *OFDM_METHODS,
    }
