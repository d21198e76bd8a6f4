from pathlib import Path

import numpy as np
import pytest
from sigmf import sigmffile


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_the_sigmf_library_reads_it_and_nothing_clips(cli, name):
    Path("zeros.bin").write_bytes(bytes(2000))
    cli(f"transmit zeros.bin --waveform rcp --prefix-length 4 --format ci16 --out {name}")
    recording = sigmffile.fromfile(name)
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 480e3
    assert np.abs(recording.read_samples()).max() == pytest.approx(0.7, abs=0.01)


def test_the_ideal_waveform_cannot_be_sent(cli):
    Path("a.bin").write_bytes(b"a")
    assert "set waveform to 'rcp'" in cli("transmit a.bin --out a.cf32").refusal()
