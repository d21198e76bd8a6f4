"""Recordings as instruments and other programs save them."""

import json
import struct
import tarfile
import wave
from pathlib import Path

import h5py
import numpy as np
import pytest
import saving
from outside import data
from saving import FLAGS, FRAME, frames, grid, is_right, parts, samples
from scipy.io import savemat
from scipy.signal import resample
from scipy.sparse import csc_array

import gridevo
from gridevo.files.arrays.opening import variable_named
from gridevo.files.iq.opening import open_recording

F, R = "--frame frame.toml", "--sample-rate 1920000"
SOUND = "--subcarrier-spacing 125 --carrier-frequency 12e3 --propagation-speed 1500"
LATE = "late_filter.mat --pilot 15,0 --pilot-value 1 --waveform rcp --pulse rrc"


@pytest.fixture
def theirs(cli):
    for path in data("awkward-2").iterdir():
        Path(path.name).write_bytes(path.read_bytes())
    return cli


def found(cli, arguments, count=1, flags=FLAGS):
    run = cli(f"estimate {arguments} {flags} --json")
    assert list(map(is_right, run.json["frames"])) == [True] * count, run.err
    assert "warning" not in run.err
    return run.json["frames"][0]


@pytest.mark.parametrize(
    ("arguments", "count", "speed"),
    [
        ("analyser.mat", 1, 1272),
        ("analyser_2x.mat", 3, 1272),
        ("short_size.wav", 3, 290.9),
        ("late.sigmf-meta", 3, 290.9),
        (f"mono.wav {SOUND}", 3, 4.04),
    ],
)
def test_their_frames(theirs, arguments, count, speed):
    entry = found(theirs, arguments, count, F)
    assert entry["resolved"][0]["speed_kmh"] == pytest.approx(speed, rel=0.005)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"estimate unsigned.mat {F}", "two's complement of 32 bits"),
        (f"estimate capture.iq.tar {F} --format cf32", "tar archive; unpack"),
        (f"estimate mono.wav {F}", "give the --carrier-frequency"),
        (f"receive meta_sink.dat --out got.bin {R} --format cf32", "File Meta Sink"),
    ],
)
def test_their_files_that_need_a_message(theirs, line, cause):
    assert cause in theirs(line).refusal()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (f"swapped.cf32 {R}", "I and Q are swapped"),
        (f"swapped.cf32 {R} --swap-iq", ""),
        ("beside.sigmf-meta --carrier-frequency 433.92e6", "+400000 Hz"),
        (f"offset_35khz.cf32 {R}", "as with --shift 3"),
        (f"offset_35khz.cf32 {R} --shift 35e3", ""),
    ],
)
def test_their_payloads(theirs, arguments, said):
    run = theirs(f"receive {arguments} --out got.bin")
    assert run.status == 0 and said in run.err and ("again" in run.err) <= bool(said)
    assert Path("got.bin").read_bytes() == Path("payload.bin").read_bytes()


def test_their_burst_starts_with_its_earliest_path(theirs):
    assert found(theirs, "burst.cf32 --preamble preamble.npy", 1, F)["start"] == pytest.approx(556)


def test_their_tables_of_paths(theirs):
    padded = theirs(f"simulate {F} --channel padded.csv --frames 2 --out padded.npz")
    assert padded.status == 0 and "warning" not in padded.err
    assert theirs(f"simulate {F} --channel units_row.csv --out units.npz").status == 0
    assert np.load("units.npz")["path_counts"].tolist() == [1]


def test_the_rate_in_a_name_is_suggested(theirs):
    assert "give --sample-rate 1920000" in theirs("receive g001_433.92M_1920k.cu8 --out a").err


def test_frames_that_start_early_are_named(theirs):
    run = theirs(f"detect lost_three.cf32 {F} --bits bits.npy --json")
    assert "transpose" not in run.err
    said = ["".join(each["warnings"]) for each in run.json["frames"]]
    assert ["sample(s) early against frame 0" in each for each in said] == [False, True, True]


@pytest.mark.parametrize(("lost", "words"), [(7, "7 sample(s) early"), (-9, "9 sample(s) late")])
def test_a_slip_is_measured(cli, lost, words):
    np.save("y.npy", np.r_[samples(), np.roll(samples(3)[1028:], -lost)])
    assert f"frame 2: it starts about {words}" in cli(f"estimate y.npy {FLAGS}").err


def test_a_late_pilot_without_data_is_one_frame(theirs):
    run = theirs(f"estimate {LATE} --prefix-length 4 --json")
    assert len(run.json["frames"]) == 1
    assert "read as 128 delay x 32 Doppler" in run.err and "raise max_delay to 10" in run.err
    (entry,) = theirs(f"estimate {LATE} --prefix-length 12 --max-delay 12 --json").json["frames"]
    assert [each["delay"] for each in entry["resolved"]] == pytest.approx([7.4, 9.7], abs=0.01)


def test_their_qammod_labels(theirs):
    run = theirs(f"detect qammod.mat {F} --json")
    assert run.json["bit_errors"] == 0 and "MATLAB's qammod" in run.err


def qammod(bits, depth):
    """Gray codes from the upper left corner: the first half of the bits to the right, then down."""
    steps = np.bitwise_xor.accumulate(bits.reshape(-1, 2, depth), 2) @ 2 ** np.arange(depth)[::-1]
    return (2 * steps - 2**depth + 1) @ [1, -1j] / np.sqrt(2 * (4**depth - 1) / 3)


@pytest.mark.parametrize(("depth", "order"), [(1, "F"), (2, "C"), (3, "F")])
def test_matlabs_labels_and_order_of_cells(cli, rng, depth, order):
    bits, sent = rng.integers(2, size=871 * 2 * depth), FRAME.embed().ravel(order)
    sent[FRAME.data_mask.ravel(order)] = qammod(bits, depth)
    received = FRAME.propagate(sent.reshape(32, 32, order=order), saving.PATHS)
    np.savez("y.npz", y=received, bits=bits, other=rng.permutation(bits))
    line = f"detect y.npz --key y {FLAGS} --modulation {4**depth}qam --method refined --json"
    run = cli(line)
    assert run.json["bit_errors"] == 0 and "qammod" in run.err and "far more" not in run.err
    assert ("columns" in run.err) == (order == "F")
    run = cli(f"{line} --bits y.npz:other")
    assert "far more than" in run.err and "qammod" not in run.err


def test_a_shift_and_a_swap_are_undone(cli):
    wide = resample(samples(3), 4 * 3 * 1028)
    wide = wide * np.exp(2j * np.pi * 500e3 / 1920e3 * np.arange(wide.size))
    (1j * wide.conj()).astype("<c8").tofile("a.cf32")
    run = cli(f"estimate a.cf32 {R} --shift 500e3 --swap-iq {FLAGS} --json")
    assert all(is_right(each, 0.1) for each in run.json["frames"])
    assert "lies outside" in cli(f"estimate a.cf32 {R} --shift 433e6 {FLAGS}").refusal()


def test_a_wav_of_bytes_has_its_zero_at_128(tmp_path):
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((2, 1, 8000, 0, "NONE", ""))
        file.writeframes(bytes([128, 128, 192, 0]))
    assert next(open_recording(tmp_path / "a.wav").blocks()).tolist() == [0, 0.5 - 1j]


def test_a_wavs_carrier_may_follow_its_samples(cli):
    saving.wav("a.wav", samples())
    with Path("a.wav").open("ab") as file:
        file.write(b"auxi" + struct.pack("<I32xI", 36, 915_000_000))
    for flag in ("", "--format ci16"):
        assert found(cli, f"a.wav {flag}")["resolved"][0]["speed_kmh"] == pytest.approx(1272, abs=3)


def test_what_sigmf_says_to_ignore(cli):
    captures = [{}, {"sample_start": 10**6, "header_bytes": 16, "frequency": 1e9}]
    saving.sigmf(samples(), captures, metadata_only=True, dataset="a.sigmf-data")
    assert found(cli, "a.sigmf-meta")["resolved"][0]["speed_kmh"] == pytest.approx(290.9, abs=1)


def test_receive_takes_the_carrier_and_the_format_from_the_file(cli):
    Path("sent.bin").write_bytes(b"hello")
    cli("transmit sent.bin --out a.sigmf-meta --format ci16")
    meta = json.loads(Path("a.sigmf-meta").read_text())
    meta["global"] = {k: v for k, v in meta["global"].items() if not k.startswith("gridevo")}
    meta["captures"][0]["core:frequency"] = 915e6
    Path("a.sigmf-meta").write_text(json.dumps(meta))
    (entry,) = cli("receive a.sigmf-meta --format ci16 --out back.bin --method lmmse --json").json[
        "frames"
    ]
    path = max(entry["paths"], key=lambda each: each["doppler_hz"])
    assert path["speed_kmh"] == pytest.approx(path["doppler_hz"] * 1272 / 1078.1, rel=1e-3, abs=0)
    assert path["doppler_hz"] and Path("back.bin").read_bytes() == b"hello"


def test_sound_array_files_are_not_called_damaged(cli):
    with h5py.File("a.h5", "w", userblock_size=8192) as file:
        file["y"] = grid()
    found(cli, "a.h5")
    with h5py.File("b.h5", "w") as file:
        how = {"chunks": (32, 32), "compression": 32008, "allow_unknown_filter": True}
        file.create_dataset("y", (32, 32), complex, **how).id.write_direct_chunk((0, 0), bytes(9))
    assert "filter 32008" in cli("estimate b.h5").refusal()
    savemat("c.mat", {"mask": csc_array(mask := np.eye(8, dtype=bool))})
    content = Path("c.mat").read_bytes()
    as_matlab = content.replace(
        struct.pack("<II", 2, 8) + b"\1" * 8, struct.pack("<II", 9, 8) + b"\1" * 8
    )
    Path("c.mat").write_bytes(as_matlab)
    assert as_matlab != content and np.array_equal(variable_named("c.mat", "").read(), mask)


@pytest.mark.parametrize("bits", [12, 16])
def test_twos_complement_is_told_from_offset_binary(cli, bits):
    whole = (parts(samples()) * 2 ** (bits - 1)).round().astype(int)
    np.save("a.npy", (whole % 2**bits).astype("u2"))
    assert f"two's complement of {bits} bits" in cli(f"estimate a.npy {FLAGS}").refusal()
    np.save("a.npy", (whole + 2**15).astype("u2"))
    found(cli, "a.npy")


def test_a_tar_is_not_read_as_samples(cli):
    samples().astype("<c8").tofile("a.cf32")
    with tarfile.open("b.cf32", "w") as tar:
        tar.add("a.cf32")
    assert "tar archive" in cli(f"estimate b.cf32 {FLAGS}").refusal()


@pytest.mark.parametrize("scale", [1e-143, 1e143])
def test_any_scale_that_a_power_can_have_works(cli, scale):
    np.save("y.npy", scale * frames()[1])
    entry = found(cli, "y.npy", 3)
    assert entry["noise_var"] / scale**2 == pytest.approx(0.03**2, rel=0.5)
    np.save("x.npy", frames()[0])
    assert cli(f"detect y.npy {FLAGS} --sent x.npy --json").json["bit_errors"] == 0


@pytest.mark.parametrize(("scale", "word"), [(1e-150, "small"), (1e170, "large")])
def test_any_other_scale_is_refused(cli, scale, word):
    np.save("y.npy", scale * grid())
    assert f"too {word} for a float; scale it" in cli(f"detect y.npy {FLAGS}").refusal()
    with pytest.raises(ValueError, match=f"too {word}"):
        gridevo.estimator("omp", FRAME).estimate(scale * grid())
