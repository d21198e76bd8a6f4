from pathlib import Path

import numpy as np
import pytest
from reference import db
from scipy.special import erfc

import gridevo
from gridevo.sweep.settings.config import plan

AWGN = {"methods": ["true-channel"], "channel": {"model": "awgn"}, "ber": True}


def gray_ber(bits, snr_db):
    """Exact, for BPSK and square QAM (Cho and Yoon, 2002)."""
    snr = 10 ** (snr_db / 10)
    if bits == 1:
        return erfc(snr**0.5) / 2
    side, total = 2 ** (bits // 2), 0.0
    for k in range(1, bits // 2 + 1):
        for i in range(side - side // 2**k):
            share = i * 2 ** (k - 1) / side
            weight = (-1) ** int(share) * (2 ** (k - 1) - int(share + 0.5))
            total += weight * erfc((2 * i + 1) * (1.5 * snr / (side**2 - 1)) ** 0.5) / side
    return total / (bits // 2)


@pytest.mark.parametrize(
    ("modulation", "bits", "snr_db"),
    [("bpsk", 1, 3), ("qpsk", 2, 6), ("16qam", 4, 13), ("64qam", 6, 19)],
)
def test_ber_on_awgn_is_the_closed_forms(sweep, modulation, bits, snr_db):
    (row,) = sweep(**AWGN, modulation=modulation, snr_db=snr_db, frames=60).rows
    assert row["ber_low"] < gray_ber(bits, snr_db) < row["ber_high"] < 1.15 * row["ber_low"]


def test_a_code_is_counted_in_information_bits(sweep):
    settings = AWGN | {"frame": {"pilot_value": 1}, "code": ["none", "1/2"], "ebn0_db": [-1, 3]}
    _, plain, lost, coded = sweep(**settings).rows
    assert plain["snr_db"] == pytest.approx(3 + db(1742 / 872))
    assert coded["snr_db"] == pytest.approx(3 + db(871 / 872))
    assert (plain["delivered_bits"], lost["delivered_bits"], coded["delivered_bits"]) == (0, 0, 871)
    assert (lost["bler"], coded["bler"], coded["coded_ber"]) == (1, 0, 0)
    assert coded["ber"] > plain["ber"] > 0.01


def test_total_snr_holds_the_sent_power_equal_against_the_noise():
    frames = [{"pilot_value": 3}, {"pilot_value": 60, "max_doppler": 6}]
    for job in plan(AWGN | {"frame": frames, "total_snr_db": 12}, Path()).jobs.values():
        trial = gridevo.simulate(job.channel, job.snr_db)
        assert db(np.mean(np.abs(trial.sent) ** 2) / trial.noise_var) == pytest.approx(12)


def test_a_users_detector_is_timed_and_runs_afresh_when_edited(sweep, tmp_path):
    source = (
        "import gridevo\n"
        "def f(*given): return {} * gridevo.detect(*given[:4], method='one-tap').llrs\n"
    )
    (tmp_path / "mine.py").write_text(source.format(1))
    own, usual = sweep(**AWGN, snr_db=5, detector=["mine:f", "one-tap"]).rows
    assert own["ber"] == usual["ber"] > 0
    assert own["detector_time_ms"] > 0
    (tmp_path / "mine.py").write_text(source.format(-1))
    (flipped,) = sweep(**AWGN, snr_db=5, detector="mine:f").rows
    assert flipped["ber"] == pytest.approx(1 - usual["ber"])
    with pytest.raises(ValueError, match="cannot load the detector mine:g"):
        sweep(**AWGN, detector="mine:g")
    (tmp_path / "mine.py").write_text("def f(*given): return [1.0]")
    with pytest.raises(ValueError, match="must return 1742 LLRs"):
        sweep(**AWGN, detector="mine:f")
