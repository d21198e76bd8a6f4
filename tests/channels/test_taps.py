import csv

import numpy as np
import pytest
from outside import data
from scipy.special import j0

from gridevo import Frame, channel

FRAME = Frame(max_delay=6)
SPREADS_NS = {"epa": 43.1, "eva": 356.7, "etu": 990.9} | {f"tdl-{x}": 300 for x in "abcde"}


def mean_profile(name, rng):
    model = channel(name, FRAME)
    powers = np.mean([np.abs(model.draw(rng).gains) ** 2 for _ in range(4000)], axis=0)
    return model.draw(rng).delays * FRAME.delay_bin_s * 1e9, powers


@pytest.mark.parametrize("name", SPREADS_NS)
def test_power_is_one_and_the_delay_spread_is_the_standards(name, rng):
    delays, powers = mean_profile(name, rng)
    assert powers.sum() == pytest.approx(1, abs=0.03)
    assert np.cov(delays, aweights=powers, bias=True) ** 0.5 == pytest.approx(
        SPREADS_NS[name], rel=0.03
    )


@pytest.mark.parametrize("name", SPREADS_NS)
def test_taps_match_the_published_tables(name, rng):
    rows = list(csv.reader(data(f"profiles/{name.replace('-', '_')}.csv").read_text().splitlines()))
    delays, decibels = np.array([row[1:3] for row in rows[1:]], float).T
    found_delays, powers = mean_profile(name, rng)
    assert found_delays == pytest.approx(delays * (300 if "tdl" in name else 1))
    assert powers == pytest.approx(10 ** (decibels / 10) / np.sum(10 ** (decibels / 10)), rel=0.07)


def test_many_rays_give_the_bessel_autocorrelation(rng):
    model, times = channel("eva", FRAME, rays=20, speed_kmh=300), np.linspace(0, 2e-3, 15)
    fades = []
    for _ in range(3000):
        paths = model.draw(rng)
        hertz = paths.dopplers * FRAME.doppler_bin_hz
        fades.append(np.exp(2j * np.pi * np.outer(times, hertz)) @ paths.gains)
    correlation = np.mean(fades * np.conj(fades)[:, :1], axis=0)
    assert np.abs(correlation - j0(2 * np.pi * 300 / 3.6 / 299792458 * 4e9 * times)).max() < 0.06


def test_the_dense_channel_decays_over_its_taps(rng):
    delays, powers = mean_profile("dense", rng)
    bins = np.linspace(0, 3.9, 12)
    assert delays[::20] * 1e-9 / FRAME.delay_bin_s == pytest.approx(bins)
    expected = np.exp(-bins) / np.exp(-bins).sum()
    assert powers.reshape(12, 20).sum(axis=1) == pytest.approx(expected, rel=0.03)
