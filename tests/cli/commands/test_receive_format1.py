import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from air import Air, format1_samples, save_ci16
from reference import noise
from released import release

import gridevo

CAPACITY, BURST = 202, 128 + 1028  # bytes and samples of a frame, with QPSK on rcp
RECEIVE = "receive air.ci16 --frame frame.toml --out back.bin"


@pytest.fixture
def send(cli, rng):
    def run(size, waveform="rcp", more=""):
        Path("frame.toml").write_text(f'waveform = "{waveform}"\nprefix_length = 4\n{more}')
        payload = rng.bytes(size)
        samples = format1_samples(gridevo.read_frame("frame.toml"), payload)
        samples.astype(np.complex64).tofile("sent.cf32")
        return payload, samples

    return run


def back():
    return Path("back.bin").read_bytes()


@pytest.mark.parametrize(
    ("waveform", "size", "air", "gain"),
    [
        ("rcp", 12_000, Air(), 1),
        ("cp", 12_000, Air(offset=-0.4, clock=-20e-6), 0.03j),
        ("zp", 5000, Air(offset=0.17, lead_in=0), 1),
        ("cp", 10_000, Air(passband=0.93), 1),
    ],
)
def test_a_payload_crosses_a_radio_channel(cli, send, rng, waveform, size, air, gain):
    payload, samples = send(size, waveform)
    save_ci16("air.ci16", gain * air.carry(samples, rng))
    frames = cli(RECEIVE, "--json").json["frames"]
    assert back() == payload
    assert [each["sequence"] for each in frames] == list(range(len(frames)))
    assert 17 < np.median([each["snr_db"] for each in frames]) < 26
    strongest = [each["offset_hz"] + each["resolved"][0]["doppler_hz"] for each in frames]
    assert np.median(strongest) == pytest.approx(15e3 * (air.offset - 0.031), abs=20)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("burst.sigmf-meta", "--frame {}/frame.toml"),
        ("burst.ci16", "--waveform rcp --prefix-length 4"),
    ],
)
def test_release_1s_recordings_are_received(cli, name, flags):
    stored = release(1)
    assert cli(f"receive {stored / name} --out back.bin {flags.format(stored)}").status == 0
    assert back() == (stored / "payload.bin").read_bytes()


def test_a_long_frame_survives_a_clock_error(cli, send, rng):
    more = "doppler_bins = 64\ndelay_bins = 256\nmax_doppler = 8\npilot_value = 100"
    payload, samples = send(20_000, more=more)
    save_ci16("air.ci16", Air(carriers=256, clock=40e-6).carry(samples, rng) / 2)
    assert cli(RECEIVE).status == 0
    assert back() == payload


@pytest.mark.parametrize("ratio", [2, 1e6 / 480e3])
def test_another_sample_rate_is_resampled(cli, send, rng, ratio):
    payload, samples = send(3000)
    save_ci16("air.ci16", Air(oversampling=ratio).carry(samples, rng))
    assert "resampling" in cli(RECEIVE, "--sample-rate", 480e3 * ratio).err
    assert back() == payload


@pytest.mark.parametrize("flags", ["--waveform rcp", "--waveform cp --prefix-length 4"])
def test_the_same_flags_at_both_ends_now_mean_format_2(cli, rng, flags):
    Path("sent.bin").write_bytes(payload := rng.bytes(300))
    assert "format 2" in cli(f"transmit sent.bin --out a.ci16 {flags}").out
    assert cli(f"receive a.ci16 --out back.bin {flags}").status == 0
    assert back() == payload


def test_format_1_is_told_in_a_pipe_too(tmp_path):
    command = [sys.executable, "-m", "gridevo", "receive", "-", "--out", "-", "--format", "ci16"]
    command += ["--waveform", "rcp", "--prefix-length", "4", "--workers", "1"]
    samples = bytes(2_000_000) + (release(1) / "burst.ci16").read_bytes()
    run = subprocess.run(command, input=samples, capture_output=True, check=True)
    assert run.stdout == (release(1) / "payload.bin").read_bytes()


def test_lost_frames_are_named_and_the_rest_stay_in_place(cli, send, rng):
    payload, samples = send(10 * CAPACITY)
    samples[2 * BURST + 400 : 2 * BURST + 800] = 0
    samples[5 * BURST : 6 * BURST] = 0
    save_ci16("air.ci16", Air().carry(samples[: 9 * BURST], rng))
    run, expected = cli(RECEIVE, "--plot", "rx.png"), bytearray(payload)
    for lost in (2, 5, 9):
        expected[lost * CAPACITY : (lost + 1) * CAPACITY] = bytes(CAPACITY)
    assert run.status == 1
    assert "damaged frame(s): 2; missing frame(s): 5, 9" in run.err
    assert back() == expected
    assert Path("rx.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("level", [0.1, 0])
def test_noise_alone_holds_no_frame(cli, send, rng, level):
    send(1)
    save_ci16("air.ci16", level * noise(rng, 300_000))
    run = cli(RECEIVE)
    assert run.status == 1
    assert "no frame found" in run.err
    assert not list(Path().glob("*back.bin*"))


def test_memory_does_not_grow_with_the_recording(cli, send, rng):
    save_ci16("air.ci16", Air().carry(send(1000)[1], rng))
    bursts, peaks = Path("air.ci16").read_bytes(), []
    quiet = bursts[:8000] * 100
    for copies in (1, 2, 8):
        Path("air.ci16").write_bytes((bursts + quiet) * copies)
        tracemalloc.start()
        assert cli(RECEIVE).status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_no_output_goes_over_an_input(cli, send):
    send(10)
    for name in ("sent.cf32", "frame.toml"):
        assert (
            "also an input" in cli(f"receive sent.cf32 --frame frame.toml --out {name}").refusal()
        )
