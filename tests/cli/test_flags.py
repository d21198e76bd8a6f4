"""Every flag changes what is read, or is refused, whatever the kind of input."""

import warnings
from dataclasses import fields

import numpy as np
import pytest
import saving
from reference import noise

import gridevo
from gridevo.cli import options
from gridevo.files.grids.source import Source

RCP = {"waveform": "rcp", "prefix_length": 4}
STEPS = {"slot_duration": 1e-3, "subcarrier_spacing": 1e6}
INPUTS = {
    "grid.npy": (RCP, {}),
    "stack.npy": (RCP, {}),
    "samples.npy": (RCP, {}),
    "samples.csv": (RCP, {}),
    "samples.cf32": (RCP, {}),
    "samples.wav": (RCP, {}),
    "a.sigmf-meta": (RCP, {}),
    "frames.npz": ({}, {}),
    "response.npy": (STEPS, {"layout": "time-frequency"}),
}
FLAGS = {
    "key": "other",
    "layout": "delay-doppler",
    "frame_axis": "last",
    "antenna_axis": 0,
    "start": 5,
    "preamble": "preamble.npy",
    "preamble_key": "other",
    "count": 1,
    "format": "ci16",
    "sample_rate": 960e3,
    "shift": 1e3,
    "swap_iq": True,
}


def outcome(name, **flags):
    settings, usual = INPUTS[name]
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, grids = gridevo.read_grids(name, settings, **(usual | flags))
    except ValueError:
        return None
    return frame, grids.tobytes()


@pytest.mark.parametrize("name", INPUTS)
def test_each_flag_on_a_file_acts_or_is_refused(cli, rng, caplog, name):
    np.save("grid.npy", saving.grid())
    np.save("stack.npy", saving.frames()[1])
    np.save("samples.npy", samples := saving.samples(3))
    np.save("response.npy", noise(rng, 3, 12, 9))
    np.save("preamble.npy", noise(rng, 64))
    samples.astype("<c8").tofile("samples.cf32")
    saving.table("samples.csv", "I,Q", *saving.parts(samples).T)
    saving.wav("samples.wav", samples)
    saving.sigmf(samples)
    cli("simulate --frames 2")
    plain = outcome(name)
    assert plain
    idle = {flag for flag, value in FLAGS.items() if outcome(name, **{flag: value}) == plain}
    if name == "grid.npy":  # its first frame is all that it has
        idle.remove("count")
    if name in ("samples.wav", "a.sigmf-meta"):
        assert "--format ci16 is not used" in caplog.text
        idle.remove("format")
    assert not idle


def test_no_flag_is_left_out_of_that():
    named = {each.name.removeprefix("raw_") for each in fields(Source)} - {"path", "more"}
    assert set(FLAGS) == named == set(options.SOURCE_FLAGS)
    assert set(options._FRAME_FLAGS) == {each.name for each in fields(gridevo.Frame)}


@pytest.mark.parametrize("flag", ["--rolloff 0.5", "--prefix-length 4"])
def test_a_setting_that_the_frame_does_not_use_is_named(cli, flag):
    assert f"{flag.split()[0]} has no effect" in cli(f"simulate {flag}").err


NR = (
    "--scheme ofdm --waveform cp --pulse ofdm --doppler-bins 4 --delay-bins 24 --fft-size 32 "
    "--prefix-length 6,5,5,5 --subcarriers=-12..-1,1..12 --max-doppler 0.5 --min-delay=-1"
)


@pytest.mark.parametrize("name", ["a.npz", "a.mat", "a.h5"])
def test_a_real_grids_settings_are_stored_in_a_format_that_release_3_refuses(cli, name):
    np.save("other.npy", ignored := np.arange(24) == 5)
    run = cli(f"simulate {NR} --ignored other.npy --streams 2 --antennas 2 --out {name}")
    assert run.status == 0, run.err
    frame, grids = gridevo.read_grids(name)
    assert (frame.fft_size, frame.prefix_length, frame.min_delay) == (32, (6, 5, 5, 5), -1)
    assert frame.subcarriers.tolist() == [*range(-12, 0), *range(1, 13)]
    assert (frame.ignored == ignored).all() and frame.streams == 2
    assert grids.shape == (1, 2, 4, 24) and gridevo.read_array(name, "gridevo_format") == 4


@pytest.mark.parametrize("name", ["p.npz", "p.mat", "p.csv", "p.json"])
def test_streams_go_from_simulate_through_estimate_to_detect(cli, tmp_path, name):
    frame = "--scheme ofdm --doppler-bins 14 --delay-bins 48 --max-doppler 1 --streams 2"
    cli(f"simulate {frame} --antennas 3 --frames 2 --snr 30 -O speed_kmh=60 -O max_delay_s=3e-6")
    run = cli("estimate frames.npz --json --out", name.replace("json", "npz"))
    assert np.shape(run.json["frames"][0]["paths"][0]["gains"]) == (3, 2, 2)
    (tmp_path / "p.json").write_text(run.out)
    found = cli(
        f"detect frames.npz --paths {name} --json --out bits{name[1:].replace('json', 'csv')}"
    ).json
    assert found["bit_count"] == np.load("frames.npz")["bits"].size and found["ber"] < 1e-3
    if name == "p.npz":
        assert np.load(name)["response"].shape == (2, 3, 2, 14, 48)
        assert cli("detect frames.npz --sent frames.npz:sent --json").json["ber"] < 1e-3
        assert "path(s)" in cli("estimate frames.npz --sent frames.npz:sent --plot a.png").out
        assert "path(s)" in cli("estimate frames.npz --plot b.png").out
