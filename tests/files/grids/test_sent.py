"""`estimate` with --pilots and --sent."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from reference import noise
from scipy.io import savemat

import gridevo
from gridevo import Frame, Paths

PATHS = Paths([0.8, 0.5j], [2.3, 1.4], [0.4, 2.7])  # their transpose lies in the range too
RECEDING = replace(PATHS, dopplers=-PATHS.dopplers)
FRAME = Frame(waveform="rcp", prefix_length=4, pulse="rrc", pilots=np.zeros((32, 32)))
FLAGS = "--waveform rcp --prefix-length 4 --pulse rrc"
OWN = "--layout doppler-delay"


def frame_of(rng, frame, paths=PATHS):
    bits = rng.integers(2, size=2 * frame.data_mask.sum())
    sent = frame.embed(gridevo.constellation().modulate(bits))
    return sent, frame.propagate(sent, paths) + 0.1 * noise(rng, *frame.shape)


def column(run, name, frame=0):
    return [path[name] for path in run.json["frames"][frame]["resolved"]]


@pytest.mark.parametrize(("flag", "legs"), [("", 1), ("--one-way", 1), ("--round-trip", 2)])
def test_range_and_radial_speed_of_a_sonar(cli, rng, flag, legs):
    sent, received = frame_of(rng, FRAME)
    np.savez("a.npz", tx=sent, rx=received)
    sonar = "--propagation-speed 1500 --carrier-frequency 12e3 --subcarrier-spacing 100"
    line = f"estimate a.npz --sent a.npz {FLAGS} {OWN} {sonar} {flag}"
    ranges, speeds = PATHS.delays / 3200 * 1500 / legs, PATHS.dopplers * 100 / 32 / 8 / legs
    run = cli(line, "--json", "--out", "p.npz")
    assert column(run, "range_m") == pytest.approx(ranges, rel=0.03)
    assert column(run, "radial_speed_m_s") == pytest.approx(speeds, rel=0.01)
    assert np.load("p.npz")["resolved_ranges_m"][0] == pytest.approx(column(run, "range_m"))
    row = cli(line, "--out", "p.csv").out.splitlines()[3].split()
    assert list(map(float, row[-3:-1])) == pytest.approx([ranges[1], speeds[1]], rel=0.01)
    first = next(csv.DictReader(Path("p.csv").read_text().splitlines()))
    assert float(first["range_m"]) == pytest.approx(ranges[0], rel=0.03)


def test_a_known_frame_needs_no_room_for_a_guard_and_gets_its_map(cli, rng):
    frame = Frame(16, 64, 7, 40, pilots=np.zeros((16, 64)))
    paths = Paths([1, 0.2], [6.3, -5.5], [35.2, 11.6])
    sent, received = frame_of(rng, frame, paths)
    np.savez("a.npz", tx=sent, rx=received)
    run = cli("estimate a.npz --sent a.npz:tx --max-doppler 7 --max-delay 40 --json --plot a.svg")
    assert column(run, "delay") == pytest.approx(paths.delays, abs=0.03)
    assert "Delay-Doppler map: 2 targets" in Path("a.svg").read_text()


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0)])
def test_each_frame_has_its_sent_grid_in_any_layout(cli, rng, axes):
    sent, received = np.swapaxes([frame_of(rng, FRAME, RECEDING) for _ in range(3)], 0, 1)
    savemat("a.mat", {"X": sent.transpose(axes), "Y": received.transpose(axes)})
    run = cli(f"estimate a.mat --sent a.mat {FLAGS} --json")
    for index in range(3):
        assert column(run, "doppler", index) == pytest.approx(RECEDING.dopplers, abs=0.02)


@pytest.mark.parametrize("turned", [False, True])
def test_pilots_under_the_data_in_either_layout(cli, rng, turned):
    pilots = np.exp(2j * np.pi * rng.random((32, 32))) / 2
    _, received = frame_of(rng, replace(FRAME, pilots=pilots), RECEDING)
    savemat("a.mat", {"Y": received.T if turned else received, "P": pilots.T if turned else pilots})
    run = cli(f"estimate a.mat --pilots a.mat:P {FLAGS} --method data-aided --json")
    assert column(run, "delay") == pytest.approx(PATHS.delays, abs=0.02)


def test_a_square_whose_transpose_fits_too_asks_for_the_layout(cli, rng):
    sent, received = frame_of(rng, FRAME)
    np.savez("a.npz", tx=sent, rx=received)
    assert "--layout doppler-delay" in cli(f"estimate a.npz --sent a.npz {FLAGS}").refusal()


def test_a_lattice_that_is_too_fine_gets_a_warning(cli, rng):
    pilots = np.zeros((32, 32))
    pilots[::4, ::2] = 3
    np.save("y.npy", FRAME.propagate(pilots, PATHS) + 0.1 * noise(rng, 32, 32))
    np.save("p.npy", pilots)
    run = cli(f"estimate y.npy --pilots p.npy {FLAGS} {OWN}")
    assert "cannot tell two paths 4 Doppler bins" in run.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--pilots small.npy", "pilots must have shape (32, 32)"),
        ("--pilots nan.npy", "NaN"),
        ("--pilots zeros.npy", "give the sent grid as sent (--sent)"),
        ("--pilots x.npy --method ge", "use 'refined'"),
        ("--sent small.npy", "does not fit a frame of 32 x 32"),
        ("--sent nan.npy", "NaN"),
        ("--sent zeros.npy", "all zeros"),
        ("--sent x.npy --method ge", "cannot use --sent"),
        ("--sent x.npz --out x.npz", "also an input"),
        ("--frame f.toml --out x.npz", "also an input"),
    ],
)
def test_bad_input_gets_one_message(cli, rng, arguments, cause):
    x, y = frame_of(rng, FRAME)
    for name, array in {"x": x, "y": y, "small": x[:7], "nan": x * np.nan, "zeros": 0 * x}.items():
        np.save(name, array)
    np.savez("x.npz", x=x)
    Path("f.toml").write_text('pilots = "x.npz:x"')
    assert cause in cli(f"estimate y.npy --layout doppler-delay {arguments}").refusal()


def test_settings_that_pilots_cannot_use_are_named(cli):
    assert "--pilot-value is for the single" in cli("simulate --pilots chirp --pilot-value 3").err
    assert 'layout = "block"' in cli("simulate --pilots block").refusal()


def test_a_wrong_pulse_on_a_large_known_frame_is_named(cli, rng):
    frame = Frame(32, 160, 8, 40, waveform="rcp", pulse="ofdm", pilots={"layout": "none"})
    sent = noise(rng, *frame.shape)
    received = frame.propagate(sent, Paths([1, 0.3], [3.3, -6.2], [20.4, 7.7]))
    np.savez("a.npz", x=sent, y=received + 0.3 * noise(rng, *frame.shape))
    line = "estimate a.npz --sent a.npz --waveform rcp --max-doppler 8 --max-delay 40"
    assert "give --pulse ofdm\n" in cli(line).err
    assert "warning" not in cli(line, "--pulse", "ofdm").err
