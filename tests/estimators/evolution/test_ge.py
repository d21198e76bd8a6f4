from itertools import groupby

import numpy as np
import pytest
from outside import data, foreign_frames
from reference import error_db, mean_nmse_db, trials

from gridevo import Frame, estimator


def phases(trace):
    return [phase for phase, _ in groupby(step.phase for step in trace)]


def test_the_grid_grows_inside_the_window_and_then_moves():
    ge = estimator("ge", Frame())
    results = [ge.estimate(trial.received, trace=True) for trial in trials(20)]
    assert 80 < np.mean([result.grid_points for result in results]) < 130
    for result in results:
        first, last = result.trace[0], result.trace[-1]
        assert phases(result.trace) == ["fission", "adjustment", "learning"]
        assert (len(first.grid), len(result.trace)) == (45, result.iterations)
        assert len(np.unique(last.grid, axis=0)) == len(last.grid)
        assert (np.abs(last.grid - [0, 2]) <= [4, 2]).all()
        assert (np.diff([step.operations for step in result.trace]) > 0).all()


def test_each_stopping_rule():
    def run(**options):
        return estimator("ge", Frame(), **options).estimate(trials(1)[0].received, trace=True)

    def count(result, phase):
        return sum(step.phase == phase for step in result.trace)

    assert (run(max_iterations=7).iterations, run(max_iterations=7).converged) == (7, False)
    assert run(tolerance=0.03).converged
    assert count(run(max_fissions=2, steps_per_fission=3), "fission") == 6
    assert count(run(max_adjustments=9, adjustment_tolerance=0), "adjustment") == 9
    assert count(run(adjustment_tolerance=99), "adjustment") == 1
    assert run(r_min=1).grid_points == run(epsilon=1e9).grid_points == 45


@pytest.mark.parametrize("schedule", ["joint", "alternating"])
def test_the_rejected_schedules_move_points_during_fission(schedule):
    ge, frames = estimator("ge", Frame(), schedule=schedule), trials(30)
    trace = ge.estimate(frames[0].received, trace=True).trace
    assert ([step for step in trace if step.phase == "fission"][-1].grid % 0.125).any()
    assert mean_nmse_db(ge, frames) < -20


def test_line_fission_keeps_the_grid_a_product():
    lines = estimator("ge-lines", Frame(), max_adjustments=0)
    grid = lines.estimate(trials(1)[0].received, trace=True).trace[-1].grid
    assert len(grid) == len(set(grid[:, 0])) * len(set(grid[:, 1])) > 45


def test_reusing_sigma_costs_no_accuracy():
    frames, exact = trials(60), estimator("ge", Frame(), refresh_every=1)
    found = mean_nmse_db(estimator("ge", Frame()), frames, False)
    assert found < mean_nmse_db(exact, frames, False) + 0.2


def test_low_snr():
    assert mean_nmse_db(estimator("ge", Frame()), trials(100, 10), False) < -19


def test_ray_traced_links():
    frames = trials(200, model="csv", options={"file": data("raytraced/munich_paths.csv")})
    assert mean_nmse_db(estimator("ge", Frame()), frames, False) < -20


@pytest.mark.parametrize(("method", "median", "worst"), [("ge", -27, -18), ("refined", -36, -25)])
def test_other_implementations_frames_are_predicted(method, median, worst):
    errors = []
    for each in foreign_frames():
        (found,) = estimator(method, each.frame).estimate_stack([each.arrays["y_dd"]])
        predicted = each.frame.propagate(each.arrays["x_dd"], found.paths)
        errors.append(error_db(predicted, each.arrays["y_dd_clean"]))
    assert np.median(errors) < median
    assert max(errors) < worst
