"""Files as people save them give the paths, or a message that names the true cause."""

import hashlib
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import saving
from outside import data
from reference import noise
from saving import FLAGS, FRAME, PATHS, frames, grid, is_right, parts, samples, table
from scipy.io import savemat

N = np.arange(FRAME.sample_count)


def found(cli, arguments, count=1):
    run = cli(f"estimate {arguments} {FLAGS} --json")
    assert list(map(is_right, run.json["frames"])) == [True] * count, run.err
    return run


def odd_hdf5(name):
    with h5py.File(name, "w") as file:
        file["nothing"], file["run/y"] = h5py.Empty("f8"), grid()
        file["latest"] = file["run/y"]


def long_form(name):
    k, l = np.indices(FRAME.shape).reshape(2, -1, order="F")
    table(name, "delay,doppler,re,im", l, k, *parts(grid()[k, l]).T)


def bytes_of(name, dtype, scale, zero=0.0):
    (parts(samples()) * scale + zero).round(9 * (scale == 1)).astype(dtype).tofile(name)


KINDS = {
    "h5py.h5 --layout doppler-delay": lambda n: saving.hdf5(n, y=grid()),
    "matlab.mat --layout doppler-delay": lambda n: saving.hdf5(n, True, y=grid()),
    "empty_beside.h5": odd_hdf5,
    "second_name.h5 --key run/y": odd_hdf5,
    "parts_last.npy": lambda n: np.save(n, parts(grid())),
    "parts_first.npy": lambda n: np.save(n, [grid().real, grid().imag]),
    "parts_in_turn.npy": lambda n: np.save(n, parts(samples()).ravel()),
    "parts_side_by_side.npy": lambda n: np.save(n, np.hstack([grid().real, grid().imag])),
    "q_then_i.csv": lambda n: table(n, "imag,real", *parts(samples()).T[::-1]),
    "pandas.csv": lambda n: table(n, "0,1", *parts(samples()).T),
    "pandas.csv --start 0": lambda n: table(n, "0,1", *parts(samples()).T),
    "series.csv": lambda n: table(n, ",0", N, samples()),
    "time.csv": lambda n: table(n, "time,I,Q", N / 48e4, *parts(samples()).T),
    "bare_time.csv": lambda n: table(n, "", N / 48e4, *parts(samples()).T),
    "words.csv": lambda n: table(
        n, "port,Q (V),I (V)", ["RX2"] * N.size, *parts(samples()).T[::-1]
    ),
    "long_form.csv": long_form,
    "pairs.txt": lambda n: table(
        n, "", *([f"({z.real},{z.imag})" for z in each] for each in grid().T), separator=" "
    ),
    "octave.mat": lambda n: saving.octave(n, grid()),
    "octave_zip.mat": lambda n: saving.octave(n, grid(), zipped=True),
    "usrp.dat --format sc16": lambda n: bytes_of(n, "<i2", 2**15),
    "usrp.dat --format short": lambda n: bytes_of(n, "<i2", 2**15),
    "hackrf.dat --format ci8": lambda n: bytes_of(n, "i1", 128),
    "rtl.dat --format cu8": lambda n: bytes_of(n, "u1", 128, 127.5),
    "doubles.cf32 --format cf64": lambda n: bytes_of(n, "<f8", 1),
    "8_bits.wav": lambda n: saving.wav(n, samples(), 1),
    "16_bits.wav": lambda n: saving.wav(n, samples()),
    "24_bits.wav": lambda n: saving.wav(n, samples(), 3),
}


@pytest.mark.parametrize("arguments", KINDS)
def test_one_frame(cli, arguments):
    KINDS[arguments](arguments.split()[0])
    assert "warning" not in found(cli, arguments).err


@pytest.mark.parametrize(
    "form",
    [
        lambda stack: stack[:, None],
        lambda stack: np.moveaxis(parts(stack), -1, 1),
        lambda stack: np.vstack(stack),
        FRAME.modulate,
        lambda stack: FRAME.modulate(stack).T,
        lambda stack: stack.reshape(3, -1),
    ],
)
def test_three_frames(cli, form):
    np.save("y.npy", form(frames()[1]))
    found(cli, "y.npy", 3)


def test_a_few_rows_of_samples_with_their_times(cli):
    table("y.csv", "", [0, 0.002, 0.004], *FRAME.modulate(frames()[1]).T)
    found(cli, "y.csv", 3)


def test_what_was_chosen_is_said(cli):
    savemat("parts.mat", {"X": frames()[0][0], "Y_re": grid().real, "Y_im": grid().imag})
    assert "Y_re + j Y_im" in found(cli, "parts.mat").err
    savemat("flat.mat", {"y": grid().reshape(-1, 1, order="F")})
    assert "flattened column by column" in found(cli, "flat.mat").err


@pytest.mark.parametrize(
    ("arguments", "make", "cause"),
    [
        ("a.dat", lambda n: bytes_of(n, "<i2", 2**15), "give --format (it looks like ci16)"),
        ("a.cf32", lambda n: bytes_of(n, "<f8", 1), "give --format cf64"),
        ("a.mat", lambda n: Path(n).write_bytes(b"Octave-1-L" + bytes(99)), "binary format; save"),
        ("a.csv", lambda n: table(n, "mag,phase", *parts(samples()).T), "real and imaginary"),
    ],
)
def test_the_true_cause_is_named(cli, arguments, make, cause):
    make(arguments)
    assert cause in cli(f"estimate {arguments} {FLAGS}").refusal()


def test_bytes_of_the_other_sign_get_a_warning(cli):
    bytes_of("a.cu8", "i1", 128)
    bytes_of("b.ci8", "u1", 128, 127.5)
    assert "warning: a.cu8 looks like ci8" in cli(f"estimate a.cu8 {FLAGS}").err
    assert "warning: b.ci8 looks like cu8" in cli(f"estimate b.ci8 {FLAGS}").err


def test_a_simulated_file_that_matlab_saved_again_keeps_its_frame_and_modulation(cli):
    cli(f"simulate {FLAGS} --frames 2 --modulation 16qam --snr 25")
    saving.hdf5("again.mat", True, **np.load("frames.npz"))
    expected = cli("estimate frames.npz --method data-aided -O modulation=16qam --json").json
    assert cli("estimate again.mat --method data-aided --json").json == expected


def test_sigmf_gives_the_carrier_unless_the_user_does(cli):
    saving.sigmf(samples(), [{"frequency": 915e6}])
    for flag, speed in (("", 1272), ("--carrier-frequency 4e9", 290.9)):
        (entry,) = found(cli, f"a.sigmf-meta {flag}").json["frames"]
        assert entry["resolved"][0]["speed_kmh"] == pytest.approx(speed, rel=0.005)


def test_lost_samples_spoil_only_their_frame(cli):
    kept = np.delete(samples(3), range(1500, 1564))
    saving.sigmf(kept, [{"global_index": 0}, {"sample_start": 1500, "global_index": 1564}])
    run = cli(f"estimate a.sigmf-meta --start 0 {FLAGS} --json")
    assert "warning: frame 1: core:global_index shows 64 samples lost" in run.err
    assert all(map(is_right, run.json["frames"][::2]))
    assert [each["start"] for each in run.json["frames"]] == [0, 1028, 1992]


def test_sigmfs_hash_offset_and_extensions(cli):
    digest = hashlib.sha512(samples(2).astype("<c8").tobytes()).hexdigest()
    saving.sigmf(samples(2), sha512=digest)
    assert "warning" not in found(cli, "a.sigmf-meta", 2).err
    saving.sigmf(samples(), sha512=digest)
    assert "warning: core:sha512 does not match" in found(cli, "a.sigmf-meta").err
    saving.sigmf(samples(), offset=5000, extensions=[{"name": "antenna", "optional": True}])
    assert "note: core:offset is 5000" in found(cli, "a.sigmf-meta").err
    saving.sigmf(samples(), extensions=[{"name": "packing", "optional": False}])
    assert "requires the extension 'packing'" in cli("estimate a.sigmf-meta").refusal()


@pytest.mark.parametrize("pilot", [3.981, 10])
def test_frames_are_found_by_their_preamble_however_weak_the_pilot(cli, rng, pilot):
    frame, preamble = replace(FRAME, pilot_value=pilot), noise(rng, 256)
    bursts = [[np.zeros(200), preamble, frame.modulate(each)] for each in frames(frame)[0]]
    sent = np.concatenate([part for burst in bursts for part in burst] + [np.zeros(200)])
    q, spectrum = np.arange(sent.size), np.fft.fft(sent)
    received = 0.03 * noise(rng, q.size)
    for gain, doppler, delay in zip(PATHS.gains, PATHS.dopplers, PATHS.delays, strict=True):
        late = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(q.size) * delay))
        received += gain * late * np.exp(2j * np.pi * doppler * q / 1024)
    received.astype("<c8").tofile("rx.cf32")
    np.save("p.npy", preamble)
    entries = cli(f"estimate rx.cf32 --preamble p.npy --pilot-value {pilot} {FLAGS} --json").json
    assert [each["start"] for each in entries["frames"]] == [456, 1940, 3424]
    assert all(is_right(each, 0.08) for each in entries["frames"])


def test_the_longest_preamble(cli, rng):
    np.save("p.npy", preamble := noise(rng, 2**16) / 12)
    np.concatenate([np.zeros(99), preamble, samples(), np.zeros(99)]).tofile("rx.cf64")
    (entry,) = found(cli, "rx.cf64 --preamble p.npy").json["frames"]
    assert entry["start"] == 99 + 2**16


@pytest.mark.parametrize(
    ("arguments", "count"),
    [
        *((f"{name}.sigmf-meta", n) for name, n in (("carrier_915mhz", 1), ("cut_short", 2))),
        *((f"{name}.csv", 1) for name in ("q_then_i", "pandas_iq", "pandas_series", "time_i_q")),
        *((f"{name}.mat", 1) for name in ("parts_beside_sent", "octave_zip", "flat_grid")),
        *((f"{name}.npy", 3) for name in ("batch_channel", "frames_in_rows")),
        *((name, 1) for name in ("parts_last.npy", "baseband_iq.wav", "pairs.txt")),
        ("h5py_grid.h5 --layout doppler-delay", 1),
        ("usrp_samples.dat --format ci16", 1),
        ("doubles.cf32 --format cf64", 1),
        ("subcarriers_from_zero.npy --pulse ofdm-zero-based", 1),
        ("weak_pilot.cf32 --pilot-value 3.981 --preamble weak_pilot_preamble.npy", 3),
    ],
)
def test_other_peoples_files(cli, monkeypatch, arguments, count):
    monkeypatch.chdir(data("awkward"))
    found(cli, arguments, count)


def random_array(rng):
    """Frames in a random form, with how many they are and the flags that their shape needs."""
    frame = [FRAME, replace(FRAME, pilot=(9, 20), data_mask=None), saving.OBLONG][rng.integers(3)]
    count = rng.choice([1, 1, 2, 3])
    stack = frames(frame)[1][:count]
    stack = stack.swapaxes(1, 2) if rng.integers(2) else stack
    array = [
        stack,
        np.moveaxis(stack, 0, -1),
        stack.reshape(count, -1),
        stack.ravel(),
        np.vstack(stack),
        frame.modulate(frames(frame)[1][:count]),
        frame.modulate(frames(frame)[1][:count]).T,
        frame.modulate(frames(frame)[1][:count]).ravel(),
    ][rng.integers(8)].squeeze()
    sizes = "--doppler-bins {} --delay-bins {}".format(*frame.shape) if rng.integers(4) else ""
    return array, count, "--pilot {},{} {}".format(*frame.pilot, sizes)


def saved_as_text(rng, array):
    matrix, separator = array.reshape(len(array), -1), rng.choice([",", ";", "\t", " "])
    columns, names = list(matrix.T), [f"c{i}" for i in range(matrix.shape[1])]
    header = rng.choice(["none", "names", "numbers"])
    if array.ndim == 1 and rng.integers(3):
        columns, names = [array.real, array.imag], ["I", "Q"]
        if header == "names" and rng.integers(2):
            columns, names = columns[::-1], names[::-1]
    elif rng.integers(2):
        columns = [[f"{z.real:.6g}{z.imag:+.6g}i" for z in each] for each in columns]
    names = list(map(str, range(len(columns)))) if header == "numbers" else names
    if index := rng.integers(4):
        ramp = np.arange(len(matrix))
        columns = [[ramp, ramp + 1, ramp / 48e4][index - 1], *columns]
        names = ["" if header == "numbers" else "t", *names]
    table("y.csv", separator.join(names) * (header != "none"), *columns, separator=separator)
    return "y.csv"


def saved_as_arrays(rng, array):
    dtype = rng.choice(["<f8", "<f4", ">f4", "<i2"])
    real, imaginary = ((each * 500).astype(dtype) for each in (array.real, array.imag))
    whole = (real + 1j * imaginary).astype("c16" if dtype == "<f8" else "c8")
    arrays = [
        {"y": whole},
        {"y": np.stack([real, imaginary], rng.choice([0, -1]))},
        {"rx_re": real, "rx_im": imaginary},
    ][rng.integers(3)]
    name = rng.choice(["y.npz", "y.mat", "y.h5", "y73.mat", "y.npy", "octave.mat"])
    alone = arrays.get("y", whole)
    arrays |= {"snr_db": 30, "gains": PATHS.gains} if rng.integers(2) else {}
    {
        "y.npz": lambda: np.savez(name, **arrays),
        "y.mat": lambda: savemat(name, arrays, do_compression=bool(rng.integers(2))),
        "y.h5": lambda: saving.hdf5(name, **arrays),
        "y73.mat": lambda: saving.hdf5(name, True, **arrays),
        "y.npy": lambda: np.save(name, alone),
        "octave.mat": lambda: saving.octave(name, alone),
    }[name]()
    return name


def test_any_way_of_saving_gives_the_paths_or_a_message(cli):
    outcomes = []
    for seed in range(60):
        array, count, flags = random_array(rng := np.random.default_rng(seed))
        save = saved_as_text if array.ndim < 3 and rng.integers(2) else saved_as_arrays
        run = cli(f"estimate {save(rng, array)} {FLAGS} {flags} --json")
        outcomes.append(
            not run.status and list(map(is_right, run.json["frames"])) == [True] * count
        )
        assert outcomes[-1] or (run.status and run.refusal()), (seed, array.shape, flags, run.err)
    assert np.mean(outcomes) > 0.85


def test_a_preamble_that_is_there_with_i_and_q_swapped_names_the_flag(cli, rng):
    np.save("p.npy", preamble := noise(rng, 256) / 12)
    (1j * np.r_[np.zeros(99), preamble, samples(), np.zeros(99)].conj()).tofile("rx.cf64")
    run = cli(f"estimate rx.cf64 --preamble p.npy {FLAGS}")
    assert run.status == 1 and "give --swap-iq" in run.err
    found(cli, "rx.cf64 --preamble p.npy --swap-iq")
