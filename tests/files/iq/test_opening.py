import numpy as np
import pytest
from outside import data

from gridevo import ModelWarning
from gridevo.files.iq.opening import open_recording


def samples(path):
    return np.concatenate(list(open_recording(path).blocks()))


@pytest.mark.parametrize(
    ("name", "length", "first"),
    [
        ("0x0.sigmf-meta", 1700, [1000, 999 + 12j, 999 + 25j]),
        ("0x1.sigmf-data", 400, [1000, 999 + 43j]),
    ],
)
def test_sigmf_of_other_programs(name, length, first):
    found = samples(data(f"formats/{name}"))
    assert (found.size, found[: len(first)].tolist()) == (length, first)


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("a.CF32", np.array([0.5, -1], "<f4")),
        ("a.ci16", np.array([16384, -32768], "<i2")),
        ("a.ci8", np.array([64, -128], "i1")),
        ("a.cu8", np.array([191, 0], "u1")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*looks like")  # a constant is no signal
def test_raw_formats_have_a_full_scale_of_one(name, parts, tmp_path):
    np.tile(parts, 70_000).tofile(tmp_path / name)
    assert np.allclose(samples(tmp_path / name), np.full(70_000, 0.5 - 1j), atol=0.006)


def test_a_cut_off_sample_is_warned_of(tmp_path):
    (tmp_path / "a.cf32").write_bytes(bytes(20))
    with pytest.warns(ModelWarning, match="cut off"):
        assert samples(tmp_path / "a.cf32").size == 2
