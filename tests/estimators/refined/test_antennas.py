"""One fit of all antennas, with or without a line."""

import numpy as np
import pytest
from reference import db, mean_nmse_db, noise, paper_frame, trials

from gridevo import CalibrationWarning, Paths, cramer_rao, estimator, nmse
from gridevo.model.parts import antennas_of
from gridevo.model.streams import links_of

ONE, FREE = paper_frame("rcp-rrc"), paper_frame("rcp-rrc", antennas=4)
LINE = paper_frame("rcp-rrc", antennas=4, antenna_spacing=0.5)


@pytest.fixture(scope="module")
def frames():
    return trials(30, frame=LINE)


@pytest.fixture(scope="module")
def each_alone(frames):
    refined = estimator("refined", ONE)
    errors = [
        nmse(ONE, paths, refined.estimate(grid).paths)
        for trial in frames
        for paths, grid in zip(links_of(LINE, trial.paths), trial.received, strict=True)
    ]
    return db(np.mean(errors))


def test_a_line_gains_what_its_fewer_unknowns_promise(frames, each_alone):
    error = mean_nmse_db(estimator("refined", LINE), frames, False)
    bounds = [cramer_rao(LINE, t.paths, t.noise_var, margin=None).nmse for t in frames[:15]]
    assert error < each_alone - 4
    assert error < db(np.mean(bounds)) + 1.5


@pytest.mark.parametrize("frame", [FREE, LINE])
def test_antennas_out_of_phase_still_gain_and_a_stated_line_warns(frame, frames, each_alone, rng):
    turns, errors = np.exp(1j * np.radians([25, -30, 10, -5])), []
    results = estimator("refined", frame).estimate_stack(
        [t.received * turns[:, None, None] for t in frames]
    )
    for trial, result in zip(frames, results, strict=True):
        gains = antennas_of(LINE).gains(trial.paths) * turns
        errors.append(
            nmse(frame, Paths(gains, trial.paths.dopplers, trial.paths.delays), result.paths)
        )
        assert [each.kind for each in result.warnings] == [CalibrationWarning] * (frame is LINE)
    assert db(np.mean(errors)) < each_alone - 1.5


def test_two_paths_that_differ_only_in_angle_come_apart_with_honest_errors(rng):
    true, scores = Paths([1, 0.7j], [1.3, 1.3], [2.4, 2.4], angles=[-20, 35]), []
    frame = paper_frame("rcp-rrc", antennas=8, antenna_spacing=0.5)
    refined, clean = estimator("refined", frame), frame.propagate(frame.embed(), true)
    for _ in range(60):
        found = refined.estimate(clean + 0.3 * noise(rng, 8, 32, 32), 0.09).resolved
        scores.append((found.angles[:2] - true.angles) / found.angle_errors[:2])
    assert np.std(scores) == pytest.approx(1, abs=0.25)


def test_the_data_helps_every_antenna(frames):
    refined, aided = (
        mean_nmse_db(estimator(name, LINE), frames[:10], False)
        for name in ("refined", "data-aided")
    )
    assert aided < refined - 2


@pytest.mark.parametrize("model", ["paper", "cdl-d"])
def test_the_data_that_all_antennas_hear_is_no_interference(model):
    frame = paper_frame("rcp-rrc", antennas=8, antenna_spacing=0.5)
    grids = [trial.received for trial in trials(20, 20, frame, model)]
    assert not any(each.interference for each in estimator("refined", frame).estimate_stack(grids))
