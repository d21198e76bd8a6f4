import numpy as np
import pytest

import gridevo
from gridevo import Frame, channel, simulate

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


@pytest.mark.parametrize("spacing", [None, 0.5])
@pytest.mark.parametrize("model", ["paper", "tdl-d", "rician", "awgn", "cdl-c"])
def test_more_antennas_leave_the_first_as_it_was(model, spacing):
    frame = Frame(antennas=4, antenna_spacing=spacing)
    one, four = (simulate(channel(model, each), 10, seed=3) for each in (Frame(), frame))
    assert np.allclose(four.received[0], one.received)
    assert one.paths.angles is None
    assert (four.paths.angles is None) == (four.paths.gains.ndim == 2) == (spacing is None)
    noise = (four.received - frame.propagate(four.sent, four.paths)).reshape(4, -1)
    assert np.allclose(noise @ noise.conj().T / 1024, 0.1 * np.eye(4), atol=0.012)


def test_angles_are_uniform_in_their_sector(rng):
    model = channel("paper", Frame(antennas=2, antenna_spacing=0.5), paths=9000, max_angle_deg=60)
    quartiles = np.percentile(model.draw(rng).angles, [0, 25, 50, 75, 100])
    assert quartiles == pytest.approx([-60, -30, 0, 30, 60], abs=2)


def test_a_frame_that_cannot_fit_in_memory_is_refused_at_once():
    frame = gridevo.Frame(2048, 2048, antennas=1024)
    with pytest.raises(ValueError, match="take fewer antennas"):
        gridevo.simulate(gridevo.channel("awgn", frame), 20)
