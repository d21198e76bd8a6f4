"""Several antennas, in each of the ways that people save them."""

import json
import wave
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import saving
from reference import noise
from saving import FLAGS, FRAME, PATHS, parts
from scipy.io import savemat
from scipy.signal import resample

import gridevo
from gridevo.files.stored.paths import read_paths

LINE = replace(FRAME, antennas=4, antenna_spacing=0.5)
ANGLES = [25.0, -40.0]
SETTINGS = {"waveform": "rcp", "prefix_length": 4}
ON_A_LINE = f"{FLAGS} --antennas 4 --antenna-spacing 0.5"

SENT = saving.frames()[0]
GRIDS = LINE.propagate(SENT, replace(PATHS, angles=ANGLES))
GRIDS += 0.03 * noise(np.random.default_rng(3), *GRIDS.shape)
STREAMS = FRAME.modulate(GRIDS.swapaxes(0, 1)).reshape(4, -1) / 12


def read(path, antennas=4, **flags):
    stated = {"antennas": antennas} if antennas else {}
    return gridevo.read_grids(path, SETTINGS | stated, **flags)[1]


def angles(entry):
    return [each["angle_deg"] for each in entry["resolved"][:2]]


@pytest.mark.parametrize(
    "saved",
    [
        GRIDS,
        GRIDS.swapaxes(0, 1),
        GRIDS.T,
        GRIDS.transpose(2, 3, 1, 0),
        parts(GRIDS),
        parts(GRIDS).reshape(3, 4, 32, 64),
        GRIDS.reshape(3, 4, -1),
        GRIDS.swapaxes(0, 1).reshape(4, 96, 32),
        12 * STREAMS,
        np.column_stack([np.arange(STREAMS.shape[1]), 12 * STREAMS.T]),
    ],
    ids=lambda saved: str(saved.shape),
)
def test_any_axis_of_an_array_may_hold_them(cli, saved):
    np.save("y.npy", saved)
    assert np.allclose(read("y.npy"), GRIDS)


def test_a_dead_antenna_is_read_as_the_others_are(cli):
    grids = GRIDS * np.array([0, 1, 1, 1])[:, None, None]
    savemat("y.mat", {"y": grids.T})
    assert np.array_equal(read("y.mat"), grids)


def test_what_could_be_frames_names_its_flag(cli):
    np.save("one.npy", GRIDS[0])
    assert "give --antennas 4" in cli(f"estimate one.npy {FLAGS} --method omp").err
    assert "no axis of 5 antennas" in cli(f"estimate one.npy {FLAGS} --antennas 5").refusal()
    np.save("three.npy", GRIDS)
    assert "give --antennas or --antenna-axis" in cli(f"estimate three.npy {FLAGS}").refusal()
    np.save("square.npy", square := GRIDS[:, :3])
    refusal = cli(f"estimate square.npy {FLAGS} --antennas 3").refusal()
    assert "--antenna-axis 0 or --antenna-axis 1" in refusal
    assert np.array_equal(read("square.npy", 3, frame_axis="first"), square)
    assert np.array_equal(read("square.npy", None, antenna_axis=0), square.swapaxes(0, 1))
    assert "no axis 4" in cli(f"estimate square.npy {FLAGS} --antenna-axis 4").refusal()


def test_sigmfs_channels(cli):
    sigmf = pytest.importorskip("sigmf")
    saving.sigmf(STREAMS.T, num_channels=4)
    assert np.allclose(sigmf.fromfile("a.sigmf-meta").read_samples(), STREAMS.T, atol=1e-6)
    assert np.allclose(12 * read("a.sigmf-meta", None), GRIDS, atol=1e-4)
    assert np.allclose(12 * read("a.sigmf-meta", start=1028, count=1), GRIDS[1:2], atol=1e-4)
    assert "give --antennas 4" in cli(f"estimate a.sigmf-meta {FLAGS} --antennas 2").refusal()
    Path("a.sigmf-data").rename("a.cf32")
    assert np.allclose(12 * read("a.cf32"), GRIDS, atol=1e-4)


def test_a_wavs_pairs_of_channels(cli):
    with wave.open("a.wav", "wb") as file:
        file.setparams((8, 4, 480_000, 0, "NONE", ""))
        file.writeframes((parts(STREAMS.T) * 2**31).astype("<i4").tobytes())
    assert np.allclose(12 * read("a.wav"), GRIDS, atol=1e-4)
    assert "--antennas 4 if they are pairs" in cli(f"estimate a.wav {FLAGS}").refusal()


def test_a_file_for_each(cli):
    for i in range(4):
        np.save(f"{i}.npy", GRIDS[:, i])
        np.pad(STREAMS[i], (0, i)).astype("<c8").tofile(f"{i}.cf32")
    assert np.array_equal(read([f"{i}.npy" for i in range(4)]), GRIDS)
    with pytest.warns(gridevo.FileWarning, match="differ in length"):
        assert np.allclose(12 * read([f"{i}.cf32" for i in range(4)]), GRIDS, atol=1e-4)
    assert "give --antennas 2" in cli(f"estimate 0.npy 1.npy {FLAGS}").refusal()
    assert "twice" in cli(f"estimate 0.npy 0.npy {FLAGS} --antennas 2").refusal()
    np.save("10.npy", GRIDS[0, 0])
    run = cli(f"estimate 10.npy 2.npy {FLAGS} --antennas 2")
    assert "the array's order" in run.err and "in the same way" in run.err and run.status == 2


def test_one_timing_and_offset_keep_the_angles(cli, rng):
    """The first antenna's own timing and offset would turn each antenna's phase differently."""
    np.save("preamble.npy", preamble := noise(rng, 256))
    burst = np.r_[np.zeros(300), preamble, FRAME.modulate(SENT[0]), np.zeros(300)]
    times, tones = np.arange(burst.size), np.fft.fftfreq(burst.size)
    heard = 0.01 * noise(rng, 4, burst.size)
    for gain, k, l, angle in zip(PATHS.gains, PATHS.dopplers, PATHS.delays, ANGLES, strict=True):
        echo = np.fft.ifft(np.fft.fft(burst) * np.exp(-2j * np.pi * tones * l))
        steering = np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(angle)))
        heard += gain * np.outer(steering, echo * np.exp(2j * np.pi * (k + 9) * times / 1024))
    saving.sigmf(resample(heard.T, 2 * burst.size), num_channels=4, sample_rate=960e3)
    run = cli(f"estimate a.sigmf-meta {ON_A_LINE} --preamble preamble.npy --json")
    (entry,) = run.json["frames"]
    assert entry["offset_hz"] > 3000 and angles(entry) == pytest.approx(ANGLES, abs=0.5)


@pytest.mark.parametrize("name", ["p.npz", "p.mat", "p.csv", "p.json"])
def test_what_estimate_writes_serves_detect(cli, name):
    np.savez("y.npz", y=GRIDS, x=SENT)
    run = cli(f"estimate y.npz {ON_A_LINE} --json" + f" --out {name}" * (name != "p.json"))
    Path("p.json").write_text(run.out)
    entry = run.json["frames"][0]
    assert angles(entry) == pytest.approx(ANGLES, abs=0.3) and "gain" not in entry["paths"][0]
    assert 0 < entry["resolved"][0]["angle_error_deg"] < 0.5
    gains = np.array([each["gains"] for each in entry["paths"]]) @ [1, 1j]
    assert np.allclose(read_paths(Path(name))[0][0].gains, gains)
    assert cli(f"detect y.npz {FLAGS} --paths {name} --sent y.npz --json").json["bit_errors"] == 0


def test_a_simulated_file_brings_its_antennas(cli):
    cli(f"simulate {ON_A_LINE} --frames 4 --out a.mat")
    run = cli("estimate a.mat --method omp")
    assert "angle deg" in run.out and "frame 3" in run.out and "antenna" not in run.err
    assert cli("detect a.mat --json").json["ber"] < 1e-3


@pytest.mark.parametrize("flags", ["--method omp", "--sent a.npz:sent"])
def test_their_estimate_is_drawn(cli, flags):
    cli(f"simulate {ON_A_LINE} --out a.npz")
    assert cli(f"estimate a.npz {flags} --plot a.png").status == 0
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_the_pulse_is_checked_on_the_strongest(cli):
    true = replace(LINE, pulse="ofdm")
    grids = true.propagate(SENT, replace(PATHS, angles=ANGLES)) * np.arange(4)[:, None, None]
    assert gridevo.identify(LINE, grids) == true


def test_receive_takes_the_strongest(cli, rng):
    Path("sent.bin").write_bytes(b"hello")
    cli("transmit sent.bin --out a.sigmf-meta --antennas 2")
    sent, meta = np.fromfile("a.sigmf-data", "<c8"), json.loads(Path("a.sigmf-meta").read_text())
    np.column_stack([1e-3 * noise(rng, sent.size), sent]).astype("<c8").tofile("a.sigmf-data")
    meta["global"] |= {"core:num_channels": 2, "core:sha512": None}
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    assert "number 1, the strongest of 2" in cli("receive a.sigmf-meta --out got.bin").err
    assert Path("got.bin").read_bytes() == b"hello"


def test_a_sigmf_collection(cli):
    sigmf = pytest.importorskip("sigmf")
    names = [f"rx{i}.sigmf-meta" for i in (3, 2, 1, 0)]
    for name, stream in zip(names, STREAMS, strict=True):
        saving.sigmf(stream)
        Path("a.sigmf-meta").rename(name)
        Path("a.sigmf-data").rename(name.replace("meta", "data"))
    sigmf.SigMFCollection(names).tofile("line")
    assert np.allclose(12 * read("line.sigmf-collection", None), GRIDS, atol=1e-4)
