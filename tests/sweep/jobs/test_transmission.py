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
