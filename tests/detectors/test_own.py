import numpy as np
import pytest
from reference import trials

from gridevo import Frame, detect

SOURCE = """
import gridevo

def linear(*given):
    return gridevo.detect(*given[:4], modulation=given[4], method="lmmse").llrs

def short(frame, received, paths, noise_var, modulation):
    return [0.0] * 7
"""


@pytest.mark.parametrize("antennas", [1, 2])
def test_a_function_gets_a_frame_and_its_llrs_decide(antennas):
    frame, seen = Frame(antennas=antennas), []
    (t,) = trials(1, 20, frame, modulation="16qam")

    def own(*given):
        seen.extend(given)
        return 1 - 2.0 * t.bits

    found = detect(frame, t.received, t.paths, modulation="16qam", method=own)
    assert np.array_equal(seen[1], t.received)
    assert seen[2:] == [t.paths, pytest.approx(0.01, rel=0.2), "16qam"]
    assert np.allclose(found.symbols, t.sent)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda *_: 1 / 0, "failed with ZeroDivisionError"),
        (lambda: 0, r"called as function\(frame, received"),
        (lambda *_: None, "must return 1742 LLRs.* returned None"),
        (lambda *_: np.zeros((32, 32)), r"returned shape \(32, 32\)"),
        (lambda *_: np.full(1742, np.nan), "none of them NaN"),
        (lambda *_: np.zeros(1742, bool), "real numbers"),
        ("no_such_module:f", "cannot load the detector"),
        ("numpy:pi", "not a function"),
        ("zf", "module:function"),
    ],
)
def test_a_detector_that_fails_is_named(method, message):
    (t,) = trials(1)
    with pytest.raises(ValueError, match=message):
        detect(Frame(), t.received, t.paths, 0.01, method=method)


def test_the_command_line_takes_one_from_the_current_folder(cli, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_detectors.py").write_text(SOURCE)
    cli("simulate --snr 8")
    line = "detect frames.npz --paths frames.npz --json --detector"
    assert cli(line, "my_detectors:linear").json["ber"] == cli(line, "lmmse").json["ber"] > 0
    assert "returned shape (7,)" in cli(line, "my_detectors:short").refusal()
