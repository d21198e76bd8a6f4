import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import loadmat

import gridevo
from gridevo.channels import series
from gridevo.channels.series import Series
from gridevo.files.stored.paths import read_paths


@pytest.mark.parametrize(("name", "load"), [("a.npz", np.load), ("a.mat", loadmat)])
def test_the_file_holds_seeded_frames_and_their_geometry(cli, name, load):
    flags = "--doppler-bins 17 --waveform zp --prefix-length 5 --pilot 2,9 --channel eva -O rays=2"
    cli(f"simulate --frames 3 --seed 4 --snr-db 25 --out {name} {flags}")
    frame = gridevo.Frame(17, pilot=(2, 9), waveform="zp", prefix_length=5)
    trial, saved = gridevo.simulate(gridevo.channel("eva", frame, rays=2), 25, 4, 2), load(name)
    assert np.array_equal(saved["received"][2], trial.received)
    assert np.array_equal(saved["dopplers"][2], trial.paths.dopplers)
    assert saved["snr_db"] == 25
    gain = cli(f"estimate {name} --json").json["frames"][2]["paths"][0]["gain"]
    assert (
        complex(*gain)
        == gridevo.estimator("refined", frame).estimate(trial.received).paths.gains[0]
    )


@pytest.mark.parametrize("name", ["f.npz", "f.mat"])
@pytest.mark.parametrize("spacing", [None, 0.5])
def test_a_file_keeps_the_antennas(cli, name, spacing):
    assert cli(f"simulate --frames 2 --antennas 3 --antenna-spacing {spacing} --out {name}").out
    channels, settings = read_paths(Path(name))
    frame = gridevo.Frame(**settings)
    assert frame == gridevo.Frame(antennas=3, antenna_spacing=spacing)
    trial = gridevo.simulate(gridevo.channel("paper", frame), 20, index=1)
    assert gridevo.nmse(frame, trial.paths, channels[1]) < 1e-20
    assert gridevo.read_array(name, "gridevo_format") == 4
    assert np.array_equal(gridevo.read_array(name, "received")[1], trial.received)


def test_each_frame_of_a_training_set_is_rebuilt_from_what_it_drew(cli, monkeypatch):
    monkeypatch.setattr(series, "_BATCH_BYTES", 60_000)
    flags = "--frames 30 --snr=-5..30 -O paths=1..6 -O speed_kmh=0..400 -I phase_noise_hz=0..9"
    for name, workers in (("a.h5", 1), ("b.h5", 2), ("a.npz", 1)):
        line = f"simulate {flags} --label delay-doppler --out {name} --workers {workers}"
        assert "at -5 to 30 dB" in cli(line).out
    assert Path("a.h5").read_bytes() == Path("b.h5").read_bytes()
    frame, stored, channels = gridevo.Frame(), np.load("a.npz"), read_paths(Path("a.h5"))[0]
    assert set(stored["channel_paths"]) == set(stored["path_counts"]) == {1, 2, 3, 4, 5, 6}
    assert -5 < stored["snr_db"].min() < 0 < 25 < stored["snr_db"].max() < 30
    with h5py.File("a.h5") as file:
        assert set(file) == set(stored) and file["received"].dtype == np.complex64
        for i in (0, 29):
            drawn = {name: file[f"channel_{name}"][i] for name in ("paths", "speed_kmh")}
            faults = gridevo.Impairments(phase_noise_hz=file["impairment_phase_noise_hz"][i])
            model = gridevo.channel("paper", frame, **drawn)
            trial = gridevo.simulate(model, file["snr_db"][i], 0, i, impairments=faults)
            assert np.array_equal(file["received"][i], trial.received.astype(np.complex64))
            assert gridevo.nmse(frame, trial.paths, channels[i]) < 1e-12
            response = frame.propagate(frame.embed(), trial.paths) / frame.pilot_value
            assert np.allclose(file["delay_doppler_response"][i], response, atol=1e-6)
    assert gridevo.read_grids("a.h5")[1].shape == (30, 32, 32)


def test_the_time_frequency_label_is_what_multiplies_ofdms_cells(cli):
    cli("simulate --scheme ofdm --antennas 2 --snr inf --label time-frequency --out a.h5")
    with h5py.File("a.h5") as file:
        expected = file["time_frequency_response"][0] * file["sent"][0]
        assert np.allclose(file["received"][0], expected, atol=1e-5)


def test_an_interrupt_leaves_the_old_file(cli, monkeypatch):
    def rows(series, indices, precision, made=Series.rows):
        if indices.start > 3:
            raise KeyboardInterrupt
        return made(series, indices, precision)

    monkeypatch.setattr(series, "_BATCH_BYTES", 1)
    monkeypatch.setattr(Series, "rows", rows)
    Path("a.h5").write_text("old")
    assert cli("simulate --frames 9 --workers 1 --out a.h5").status == 130
    assert [each.read_text() for each in Path().iterdir()] == ["old"]


def test_a_failed_write_gets_one_message_and_leaves_nothing(tmp_path):
    resource = pytest.importorskip("resource")
    done = subprocess.run(
        [sys.executable, "-m", "gridevo", "simulate", "--frames", "100", "--out", "a.h5"],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert done.stderr.startswith("error: a.h5: File too large")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--snr 30..0", "must rise"),
        ("--snr 0-30", "such as 0..30"),
        ("--snr 0..x", "such as 0..30"),
        ("-O paths=1..2.5", "whole number"),
        ("-O speed_kmh=-9..9", "at least 0"),
        ("--label dd", "unknown label"),
        ("--frames 100000", "write an .h5"),
        ("--frames 100000000000 --workers 1 --out a.h5", "GB free"),
    ],
)
def test_bad_requests_are_refused(cli, flags, words):
    assert words in cli(f"simulate {flags}").refusal()
    assert not list(Path().iterdir())
