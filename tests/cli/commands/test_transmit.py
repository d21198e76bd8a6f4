import errno
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import signal
from sigmf import sigmffile


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_the_sigmf_library_reads_it_and_nothing_clips(cli, name):
    Path("zeros.bin").write_bytes(bytes(2000))
    cli(f"transmit zeros.bin --waveform rcp --prefix-length 4 --format ci16 --out {name}")
    recording = sigmffile.fromfile(name)
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 960e3
    assert 0.4 < np.abs(recording.read_samples()).max() < 1


@pytest.mark.parametrize(
    ("flags", "version", "rate"),
    [
        ("", 2, 960e3),
        ("--delay-bins 64 --modulation 16qam", 2, 1920e3),
        ("--waveform cp --code 3/4", 2, 960e3),
        ("--waveform rcp --pulse rrc --sample-rate 6e5", 2, 600e3),
        ("--waveform rcp", 2, 960e3),
        ("--waveform rcp --pulse sinc --sample-rate 1e6", 2, 1e6),
    ],
)
def test_the_flags_choose_the_format_and_the_rate(cli, flags, version, rate):
    Path("a.bin").write_bytes(b"a")
    assert cli(f"transmit a.bin --out a.sigmf-meta {flags}").status == 0
    sigmffile.fromfile("a").validate()
    stated = json.loads(Path("a.sigmf-meta").read_text())["global"]
    assert (stated["gridevo:format"], stated["core:sample_rate"]) == (version, rate)


@pytest.mark.parametrize(("rolloff", "rate"), [(0.25, 1920e3), (0.05, 1e6), (1, 2.5e6)])
@pytest.mark.parametrize("zeros", [False, True])
def test_the_spectrum_is_40_db_down_outside_the_pulses_band(cli, rng, rolloff, rate, zeros):
    Path("a.bin").write_bytes(bytes(9000) if zeros else rng.bytes(9000))
    cli(f"transmit a.bin --out a.cf32 --sample-rate {rate} --rolloff {rolloff}")
    samples = np.fromfile("a.cf32", np.complex64)
    hertz, density = signal.welch(samples, rate, nperseg=8192, return_onesided=False, detrend=False)
    inside, outside = np.abs(hertz) < 100e3, np.abs(hertz) >= 240e3 * (1 + rolloff)
    assert density[outside].max() < 1e-4 * density[inside].mean()
    assert 0.5 < np.abs(samples).max() < 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--waveform ideal", "set waveform to 'rcp'"),
        ("--waveform ideal --code 1/2", "set waveform to 'rcp'"),
        ("--waveform zak --code 1/2", "'rcp', 'cp' or 'zp'"),
        ("--sample-rate 480000", "600000 Hz wide"),
        ("--sample-rate nan", "--sample-rate must be"),
        ("--code 2", "such as 1/2"),
        ("--code 0.05", "cannot hold the header"),
        ("--rolloff 0", "use at least 0.02"),
    ],
)
def test_a_link_that_cannot_work_is_refused(cli, flags, message):
    Path("a.bin").write_bytes(b"a")
    assert message in cli(f"transmit a.bin --out a.cf32 {flags}").refusal()
    assert not Path("a.cf32").exists()


def test_a_failed_write_is_a_failed_job(cli, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("sent.bin").write_bytes(b"hello")
    monkeypatch.setattr("gridevo.files.iq.recording.Encoding.encode", full)
    run = cli("transmit sent.bin --out a.cf32")
    assert run.status == 1 and "No space left" in run.err and not list(Path().glob("*a.cf32*"))
