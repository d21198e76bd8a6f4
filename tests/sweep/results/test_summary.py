import numpy as np
from reference import db

from gridevo.sweep.results.summary import summarise


def test_intervals_cover_the_truth_95_times_in_100(rng):
    job, covered = {"method": "omp", "ebn0_db": 0}, []
    for _ in range(400):
        bursts = (rng.random(200) < 0.3) * rng.poisson(20, 200)
        records = [
            {"nmse": error, "bits": 1000, "bit_errors": burst}
            for error, burst in zip(rng.exponential(size=200), bursts, strict=True)
        ]
        row = summarise(job, records)
        covered.append(
            [
                row["nmse_low_db"] < 0 < row["nmse_high_db"],
                row["median_low_db"] < db(np.log(2)) < row["median_high_db"],
                row["ber_low"] < 0.006 < row["ber_high"],
                row["fer_low"] < 0.3 < row["fer_high"],
                row["delivered_bits_low"] < 700 < row["delivered_bits_high"],
            ]
        )
    assert np.abs(np.mean(covered, axis=0) - 0.95).max() < 0.035


def test_without_errors_the_coded_ber_is_bounded_by_the_blocks():
    record = {"nmse": 1, "bits": 2000, "information_bits": 1000, "blocks": 1}
    record |= dict.fromkeys(("bit_errors", "information_errors", "block_errors"), 0)
    row = summarise({"method": "omp", "ebn0_db": 0}, [record] * 100)
    assert np.isclose(row["coded_ber_high"], 0.5 * 1.96**2 / (100 + 1.96**2))
