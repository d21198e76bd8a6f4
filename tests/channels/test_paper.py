import numpy as np
import pytest
from scipy import stats

from gridevo import Frame, channel


def test_the_statistics_are_the_papers(rng):
    model = channel("paper", Frame())
    drawn = [model.draw(rng) for _ in range(3000)]
    gains, dopplers, delays = (
        np.array([getattr(paths, name) for paths in drawn])
        for name in ("gains", "dopplers", "delays")
    )
    powers = np.exp(-0.1 * delays) / np.exp(-0.1 * delays).sum(axis=1, keepdims=True)
    assert gains.shape == (3000, 5)
    assert stats.kstest(delays.ravel(), "uniform", (0, 3.984)).pvalue > 0.001
    assert stats.kstest(dopplers.ravel(), "uniform", (-3.953, 7.906)).pvalue > 0.001
    assert stats.kstest((np.abs(gains) ** 2 / powers).ravel(), "expon").pvalue > 0.001


@pytest.mark.parametrize("axis", ["delays", "dopplers"])
def test_each_axis_can_be_rounded(axis, rng):
    paths = channel("paper", Frame(), **{f"whole_{axis}": True}).draw(rng)
    whole = {name for name in ("delays", "dopplers") if not (getattr(paths, name) % 1).any()}
    assert whole == {axis}


def test_slow_is_the_papers_channel_at_6_kmh():
    slow, paper = (
        channel(name, Frame()).draw(np.random.default_rng(1)) for name in ("slow", "paper")
    )
    assert slow.dopplers == pytest.approx(paper.dopplers * 6 / 500)
    assert slow.gains == pytest.approx(paper.gains)
