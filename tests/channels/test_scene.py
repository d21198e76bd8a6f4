import numpy as np
import pytest

from gridevo import Frame, Paths, RangeWarning, channel, cramer_rao, simulate

SONAR = {"subcarrier_spacing": 50, "carrier_frequency": 12e3, "propagation_speed": 1500}
FRAME = Frame(16, 32, 6, 20, pilots={"layout": "none"}, antennas=3, antenna_spacing=0.5, **SONAR)
TARGET = {"range_m": 7.5, "speed_m_s": -0.25, "angle_deg": 30, "power_db": -20}


@pytest.mark.parametrize("legs", [1, 2])
def test_a_target_has_the_delay_and_the_doppler_of_its_trip(legs, rng):
    paths = channel("scene", FRAME, targets=[TARGET], round_trip=legs == 2, direct_db=20).draw(rng)
    assert paths.delays * FRAME.delay_bin_s == pytest.approx([legs * 7.5 / 1500, 0])
    assert paths.dopplers * FRAME.doppler_bin_hz == pytest.approx([-legs * 0.25 / 1500 * 12e3, 0])
    assert np.abs(paths.gains) == pytest.approx([0.1, 10])
    assert paths.angles.tolist() == [30, 0]


def test_clutter_has_its_power_and_its_spread_and_leaves_the_targets_alone():
    options = {"clutter_db": 10, "clutter_rays": 2000, "clutter_range_m": 3}
    scene = channel("scene", FRAME, targets=[TARGET], clutter_spread_m_s=0.1, **options)
    target, clutter = scene.parts(scene.draw(np.random.default_rng(1)))
    alone = channel("scene", FRAME, targets=[TARGET]).draw(np.random.default_rng(1))
    assert np.array_equal(target.gains, alone.gains)
    assert np.sum(np.abs(clutter.gains) ** 2) == pytest.approx(10, rel=0.1)
    assert clutter.dopplers.std() * FRAME.doppler_bin_hz == pytest.approx(0.1 * 16, rel=0.05)
    assert clutter.delays.max() * FRAME.delay_bin_s == pytest.approx(6 / 1500, rel=0.01)


def test_clutter_raises_the_bound_of_a_still_target_and_hardly_that_of_a_fast_one():
    targets = [{"range_m": 4}, {"range_m": 4, "speed_m_s": 1}]
    scene = channel("scene", FRAME, targets=targets, clutter_db=10)
    trial = simulate(scene, 10)
    paths, clutter = scene.parts(trial.paths)
    clear, cluttered = (
        cramer_rao(FRAME, paths, 0.1, sent=trial.sent, clutter=each).delays
        for each in (Paths([], [], []), clutter)
    )
    assert 20 < cluttered[0] / clear[0] < np.inf
    assert 1 < cluttered[1] / clear[1] < 1.2


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        (TARGET, "must be a list"),
        ([[100, 5]], "target 1 must be a table"),
        ([{"speed_m_s": 1}], "with a range_m"),
        ([TARGET, {"range": 1}], "did you mean 'range_m'"),
        ([TARGET, TARGET | {"angle_deg": 120}], "angle_deg of target 2"),
    ],
)
def test_a_bad_target_is_named(targets, cause):
    with pytest.raises(ValueError, match=cause):
        channel("scene", FRAME, targets=targets)


def test_a_target_out_of_range_is_warned_of():
    with pytest.warns(RangeWarning, match="raise max_delay"):
        channel("scene", FRAME, targets=[{"range_m": 20}])
