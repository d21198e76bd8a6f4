import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from reference import noise
from scipy.io import loadmat, savemat

import gridevo
from gridevo import Frame, Paths

PATHS = Paths([0.8, 0.5j, -0.3], [2.3, -1.4, 0.6], [0.4, 2.7, 3.5])
FRAME = Frame(waveform="rcp", prefix_length=4, pulse="rrc")
FLAGS = "--waveform rcp --prefix-length 4 --pulse rrc"
OWN = "--layout doppler-delay"


def heard(rng, frame, sent, paths=PATHS):
    """At 30 dB."""
    return frame.propagate(sent, paths) + 10**-1.5 * noise(rng, *frame.shape)


def all_data(rng, frame):
    bits = rng.integers(2, size=2 * frame.data_mask.size)
    return bits, gridevo.constellation().modulate(bits).reshape(frame.shape)


@pytest.mark.parametrize("saved", ["p.npz", "p.mat", "p.csv", "p.json"])
def test_a_pilot_frame_and_then_a_data_frame(cli, rng, saved):
    bits, sent = all_data(rng, FRAME)
    np.save("pilot.npy", heard(rng, FRAME, FRAME.embed()))
    np.savez("data.npz", y=heard(rng, FRAME, sent), bits=bits)
    run = cli(f"estimate pilot.npy {FLAGS} --json --out {saved.replace('json', 'csv')}")
    Path("p.json").write_text(run.out)
    frame = "" if saved in ("p.npz", "p.mat") else FLAGS
    found = cli(f"detect data.npz --paths {saved} --pilots none {frame} {OWN} --json").json
    assert (found["bit_count"], found["bit_errors"], found["ber"]) == (2048, 0, 0)
    assert found["frames"][0]["bits"] == bits.tolist()
    assert np.array_equal(np.less(found["frames"][0]["llrs"], 0), bits)


def test_frames_as_mathworks_example_makes_them(cli, rng):
    """Zero padding, delay by Doppler, and a pilot frame whose one cell is weak."""
    frame = Frame(30, 64, 6, 10, (14, 0), np.exp(0.25j * np.pi) * 30, "zp", 10)
    paths, mask = Paths([1, 0.7, 0.5], [0, -3, 5], [0, 5, 8]), np.arange(64) < 54
    bits = rng.integers(2, size=2 * 30 * 54)
    data = replace(frame, pilots=np.zeros(frame.shape), data_mask=mask)
    sent = data.embed(gridevo.constellation().modulate(bits))
    savemat("pilot.mat", {"Ydd": heard(rng, frame, frame.embed(), paths).T})
    savemat("data.mat", {"rxIn": frame.modulate(heard(rng, frame, sent, paths)), "Xdd": sent.T})
    np.save("mask.npy", mask)
    flags = "--max-doppler 6 --max-delay 10 --pilot 14,0 --pilot-value 21.213+21.213j"
    cli(f"estimate pilot.mat {flags} --waveform zp --prefix-length 10 --out p.mat")
    run = cli("detect data.mat --paths p.mat --pilots none --data-mask mask.npy --sent data.mat")
    assert run.out.endswith("3240 bits of qpsk in 1 frame(s): 0 error(s), BER 0\n")


def test_phases_run_on_from_a_training_frame(cli, rng):
    training = replace(FRAME, pilots={"layout": "training"})
    np.save("pilot.npy", heard(rng, training, training.embed()))
    cli(f"estimate pilot.npy {FLAGS} --pilots training --out p.npz")
    frames, grids = [all_data(rng, FRAME) for _ in range(2)], []
    for index, (_, sent) in enumerate(frames, 1):
        gains = PATHS.gains * np.exp(2j * np.pi * PATHS.dopplers * index * 1028 / 1024)
        grids.append(heard(rng, FRAME, sent, Paths(gains, PATHS.dopplers, PATHS.delays)))
    FRAME.modulate(grids).astype(np.complex64).tofile("rx.cf32")
    np.save("bits.npy", [bits for bits, _ in frames])
    line = "detect rx.cf32 --paths p.npz --pilots none --bits bits.npy --json"
    assert cli(line, "--elapsed", FRAME.duration).json["bit_errors"] == 0
    assert cli(line).json["ber"] > 0.1


def test_a_square_data_frame_needs_its_layout(cli, rng):
    bits, sent = all_data(rng, FRAME)
    np.save("pilot.npy", heard(rng, FRAME, FRAME.embed()))
    savemat("data.mat", {"Y": heard(rng, FRAME, sent).T, "txBits": bits})
    cli(f"estimate pilot.npy {FLAGS} --out p.npz")
    line = "detect data.mat --paths p.npz --pilots none --json"
    assert "--layout delay-doppler" in cli(line).refusal()
    assert cli(f"{line} --layout delay-doppler").json["bit_errors"] == 0
    assert "--pilots none" in cli("detect data.mat --paths p.npz").err


def test_the_ber_and_the_outputs_of_simulated_frames(cli):
    cli("simulate --frames 2 --snr 12 --modulation 16qam --out y.npz")
    stored = np.load("y.npz")
    found = cli("detect y.npz --json --out a.csv").json
    bits, llrs = (np.array([each[name] for each in found["frames"]]) for name in ("bits", "llrs"))
    assert 0 < found["ber"] == np.mean(bits != stored["bits"]) < 0.2
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert [float(row["llr"]) for row in rows] == llrs.ravel().tolist()
    assert f"BER {found['ber']:.3g}" in cli("detect y.npz --out a.mat").out
    assert np.array_equal(loadmat("a.mat")["bits"], bits)
    assert cli("detect y.npz --paths y.npz --json").json["ber"] < 1.1 * found["ber"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--pilots none", "give --paths"),
        ("--pilots training", "no data cells"),
        ("--paths two.npz", "paths of 2 frames"),
        ("--paths y.npz --elapsed 1", "give one, with --elapsed"),
        ("--elapsed 1", "give --paths"),
        ("--paths y.npz --method ge", "leave out --method"),
        ("--paths y.npz --out y.npz", "also an input"),
        ("--paths grid.npy", "estimate --out"),
        ("--bits grid.npy", "only bits"),
        ("--bits two.npz", "1742 bits for each of 3"),
        ("--sent grid.npy", "not qpsk"),
        ("--detector zf", "choose from: ep, lmmse"),
    ],
)
def test_bad_input_gets_one_message(cli, arguments, cause):
    cli("simulate --frames 3 --out y.npz")
    cli("simulate --frames 2 --out two.npz")
    np.save("grid.npy", np.load("y.npz")["received"][0])
    assert cause in cli(f"detect y.npz {arguments}").refusal()


@pytest.mark.parametrize("modulation", ["64qam", "256qam"])
def test_sent_grids_of_a_dense_constellation_give_the_ber(cli, modulation):
    cli(f"simulate {FLAGS} --modulation {modulation} --snr 50")
    found = cli("detect frames.npz --paths frames.npz --sent frames.npz:sent --json").json
    assert found["bit_errors"] == 0
