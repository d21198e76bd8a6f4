"""Packet format 2, from files."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from air import Air, save_ci16, through_gnuradio
from reference import noise

CAPACITY, BURST, LEAD = 93, 2 * (128 + 1028), 2 * 32  # bytes, and samples at the default rate
RADIO = (
    "--fading 800 --offset 5000 --ppm 20 --leak -20 --clip 6 --phase-noise 3 --iq 0.5 3 --resample"
)


@pytest.fixture
def send(cli, rng):
    def run(size, flags=""):
        Path("sent.bin").write_bytes(payload := rng.bytes(size))
        assert cli(f"transmit sent.bin --out sent.cf32 {flags}").status == 0
        return payload, np.fromfile("sent.cf32", np.complex64).astype(complex)

    return run


@pytest.fixture
def receive(cli):
    def run(samples, flags=""):
        samples.astype(np.complex64).tofile("air.cf32")
        return cli(f"receive air.cf32 --out back.bin --workers 1 {flags}")

    return run


def back():
    return Path("back.bin").read_bytes()


@pytest.mark.parametrize(
    ("channel", "flags"),
    [("--snr 4", ""), (f"--snr 15 {RADIO}", ""), (f"--snr 22 {RADIO}", "--modulation 16qam")],
)
def test_frames_cross_gnu_radio(cli, send, channel, flags):
    flags += " --sample-rate 1920000"
    payload, _ = send(50 * CAPACITY, flags)
    through_gnuradio("sent.cf32", "air.cf32", channel)
    assert cli(f"receive air.cf32 --out back.bin {flags}").status == 0
    assert back() == payload


def test_frames_cross_a_sinc_that_is_cut_off(send, receive, rng):
    payload, samples = send(20 * CAPACITY)
    taps, times = np.arange(-6, 10), np.arange(samples.size + 15)
    received = sum(
        gain
        * np.exp(2j * np.pi * hertz * times / 960e3)
        * np.convolve(samples, np.sinc(taps - delay))
        for gain, hertz, delay in ((0.8, 610, 0.4), (0.6j, -1130, 2.5))
    )
    assert receive(received + samples.std() * 10 ** (-28 / 20) * noise(rng, times.size)).status == 0
    assert back() == payload


@pytest.mark.parametrize(
    ("flags", "ratio", "air"),
    [
        ("", 2, Air(snr_db=8)),
        ("--sample-rate 600000", 1.25, Air(offset=0.1)),
        ("--sample-rate 2048000", 2048 / 480, Air(offset=-1.9, clock=-80e-6)),
        ("--waveform cp --code 2/3 --modulation 16qam", 2, Air(lead_in=0)),
        ("--waveform zp --code 1/2 --rolloff 0.5", 2, Air()),
        ("--code 1/3 --modulation bpsk --pilot-value 31.6", 2, Air(snr_db=6)),
        ("--doppler-bins 16 --delay-bins 64 --max-delay 8", 2, Air(carriers=64)),
    ],
)
def test_a_payload_crosses_a_radio_channel(send, receive, rng, flags, ratio, air):
    payload, samples = send(1000, flags)
    frames = receive(air.at(ratio).carry(samples, rng), f"{flags} --json").json["frames"]
    assert back() == payload
    assert [each["sequence"] for each in frames] == list(range(len(frames)))
    strongest = [each["offset_hz"] + each["resolved"][0]["doppler_hz"] for each in frames]
    assert np.median(strongest) == pytest.approx(15e3 * (air.offset - 0.031), abs=40)


@pytest.mark.parametrize("clock", [-90e-6, 40e-6])
def test_a_long_frame_of_several_code_blocks_survives_a_clock_error(send, receive, rng, clock):
    flags = "--doppler-bins 64 --delay-bins 256 --max-doppler 8 --modulation 16qam --code 3/4"
    payload, samples = send(10_000, flags)
    assert receive(Air(carriers=256, clock=clock).at(2).carry(samples, rng), flags).status == 0
    assert back() == payload


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf", "a.cf32", "a.ci16", "a.ci8", "a.cu8"])
@pytest.mark.parametrize("size", [0, 2 * CAPACITY])
def test_each_container_round_trips(cli, rng, name, size):
    Path("sent.bin").write_bytes(payload := rng.bytes(size))
    assert cli(f"transmit sent.bin --out {name}").status == 0
    assert cli(f"receive {name} --out back.bin").status == 0
    assert back() == payload


def test_sigmf_states_the_whole_link(cli, rng):
    Path("sent.bin").write_bytes(payload := rng.bytes(500))
    flags = "--waveform cp --code 0.75 --modulation 16qam --delay-bins 24 --sample-rate 1e6"
    cli(f"transmit sent.bin --out a.sigmf-meta {flags}")
    for given in ("", "--waveform cp"):
        assert cli(f"receive a.sigmf-meta --out back.bin {given}").status == 0
        assert back() == payload
    metadata = json.loads(Path("a.sigmf-meta").read_text())
    metadata["global"]["gridevo:format"] = 3
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    assert "upgrade gridevo" in cli("receive a.sigmf-meta --out back.bin").refusal()


def test_lost_frames_are_named_and_the_rest_stay_in_place(send, receive, rng):
    payload, samples = send(10 * CAPACITY)
    samples[LEAD + 2 * BURST + 900 : LEAD + 3 * BURST] = 0
    samples[LEAD + 5 * BURST : LEAD + 6 * BURST] = 0
    run = receive(Air().at(2).carry(samples[: LEAD + 9 * BURST], rng), "--plot rx.png")
    expected = bytearray(payload)
    for lost in (2, 5, 9):
        expected[lost * CAPACITY : (lost + 1) * CAPACITY] = bytes(CAPACITY)
    assert run.status == 1
    assert "damaged frame(s): 2; missing frame(s): 5, 9" in run.err
    assert back() == expected
    assert Path("rx.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("dropped", [7, 700, 1900])
def test_dropped_samples_cost_only_their_frame(send, receive, rng, dropped):
    samples = Air(lead_in=0).at(2).carry(send(8 * CAPACITY)[1], rng)
    start = LEAD + 3 * BURST + 350
    run = receive(np.delete(samples, slice(start, start + dropped)), "--json")
    whole = {each["sequence"] for each in json.loads(run.out)["frames"] if each["ok"]}
    assert whole >= {0, 1, 2, 4, 5, 6, 7}


@pytest.mark.parametrize("gain", [1e-12, 1e12])
def test_neither_the_gain_nor_a_few_bad_samples_matter(send, receive, rng, gain):
    payload, samples = send(3 * CAPACITY)
    samples = gain * Air().at(2).carry(samples, rng)
    samples[[5, 900, 4000, 6001]] = np.nan, 1e12 * gain, np.inf, np.nan
    assert receive(samples).status == 0
    assert back() == payload


def test_a_repeated_transmission_fills_the_gaps_and_another_payload_is_left_out(send, receive):
    other, (payload, samples) = send(3 * CAPACITY)[1], send(3 * CAPACITY)
    run = receive(np.concatenate([samples[LEAD + BURST :], other, samples[: LEAD + BURST]]))
    assert (run.status, back()) == (0, payload)
    assert "3 frame(s) belong to another payload" in run.err


def test_below_the_codes_threshold_no_wrong_byte_is_called_good(send, receive, rng):
    payload, samples = send(30 * CAPACITY)
    run = receive(replace(Air().at(2), snr_db=-3.7).carry(samples, rng), "--json")
    report = json.loads(run.out)
    lost = report["damaged"] + report["missing"]
    assert 0 < len(lost) < 30
    expected = np.frombuffer(payload, np.uint8).reshape(30, -1).copy()
    expected[lost] = 0
    assert back() == expected.tobytes()


@pytest.mark.parametrize(("level", "tone"), [(0.1, 0), (0, 0), (0.01, 0.5)])
def test_noise_alone_holds_no_frame(cli, rng, level, tone):
    save_ci16("air.ci16", level * noise(rng, 300_000) + tone * np.exp(0.3j * np.arange(300_000)))
    run = cli("receive air.ci16 --out back.bin")
    assert run.status == 1
    assert "no frame found" in run.err
    assert not list(Path().glob("*back.bin*"))


def test_a_wrong_code_is_suspected(send, receive):
    run = receive(send(300, "--code 3/4")[1])
    assert run.status == 1
    assert "all are damaged" in run.err
    assert "code rate 1/2" in run.err
