import numpy as np
import pytest

import gridevo

CHANNEL = gridevo.channel("paper", gridevo.Frame())


def test_the_noise_has_the_variance_that_the_snr_implies():
    trial = gridevo.simulate(CHANNEL, 7, seed=1)
    noise = trial.received - CHANNEL.frame.propagate(trial.sent, trial.paths)
    assert np.var(noise) == pytest.approx(10**-0.7, rel=0.1)


def test_paths_depend_only_on_seed_and_index():
    def delays(*arguments, **how):
        return gridevo.simulate(CHANNEL, *arguments, **how).paths.delays.tolist()

    assert delays(0, 1, 2) == delays(30, 1, 2, data=False) == delays(9, 1, 2, modulation="64qam")
    assert delays(0, 2, 1) != delays(0, 1, 2) != delays(0, 1, 3)


def test_a_trial_prints_its_paths_and_not_its_grids():
    trial = gridevo.simulate(CHANNEL, 20)
    caption, *rows = repr(trial).splitlines()
    assert caption == "Trial: 32 x 32 cells, 1742 bits, noise variance 0.01; 5 paths"
    assert rows == repr(trial.paths).splitlines()[1:]
