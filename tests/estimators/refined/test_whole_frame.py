"""Other pilots, and frames that are wholly known."""

import numpy as np
import pytest
from outside import pulse_file
from reference import LINKS, db, error_db, mean_nmse_db, noise, paper_frame, small_frame, trials

from gridevo import METHODS, Frame, ModelWarning, Paths, cramer_rao, detect, estimator, nmse

CHIRP, NONE = {"layout": "chirp", "power_db": -6}, {"layout": "none"}
THREE = {"layout": "cells", "at": [[5, 5], [16, 16], [27, 26]], "power_db": db(81)}
RADAR = Frame(33, 127, 8, 60, None, 1, "rcp", 60, pulse="rrc", pilots=NONE)


@pytest.mark.parametrize("pilots", [CHIRP, THREE])
def test_pilots_under_the_data(pilots):
    frame = paper_frame("rcp-rrc", pilots=pilots)
    assert mean_nmse_db(estimator("refined", frame), trials(20, 20, frame), False) < -7
    assert mean_nmse_db(estimator("data-aided", frame), trials(30, 20, frame), False) < -37.5


def test_they_cost_few_bit_errors():
    frame, errors = paper_frame("rcp-rrc", pilots=CHIRP), np.zeros(2)
    aided, frames = estimator("data-aided", frame), trials(40, 11, frame)
    for trial, found in zip(
        frames, aided.estimate_stack([t.received for t in frames]), strict=True
    ):
        for i, known in enumerate((found, trial)):
            bits = detect(frame, trial.received, known.paths, known.noise_var).bits
            errors[i] += np.count_nonzero(bits != trial.bits)
    assert errors[0] < 1.15 * errors[1]


@pytest.mark.parametrize(("power_db", "snr_db"), [(-18, 5), (-18, 25), (-12, 10)])
def test_a_frame_that_has_not_converged_says_so(power_db, snr_db):
    frame = paper_frame("rcp-rrc", pilots={"layout": "chirp", "power_db": power_db})
    frames = trials(20, snr_db, frame)
    results = estimator("data-aided", frame).estimate_stack([trial.received for trial in frames])
    errors = np.array(
        [db(nmse(frame, t.paths, e.paths)) for t, e in zip(frames, results, strict=True)]
    )
    converged = np.array([each.converged for each in results])
    assert (errors > -7).any() and not converged[errors > -7].any()
    assert converged[errors < -25].all()
    assert [not any("not converged" in w for w in e.warnings) for e in results] == list(converged)


def test_a_known_frame_is_within_a_decibel_of_the_bound():
    frame = paper_frame("rcp-rrc", pilots=NONE)
    frames = trials(60, 20, frame)
    found = estimator("refined", frame).estimate_stack(
        [t.received for t in frames], sent=[t.sent for t in frames]
    )
    error = np.mean([nmse(frame, t.paths, e.paths) for t, e in zip(frames, found, strict=True)])
    bound = np.mean([cramer_rao(frame, t.paths, t.noise_var, sent=t.sent).nmse for t in frames])
    assert db(error) == pytest.approx(db(bound), abs=1)


@pytest.mark.parametrize("link", LINKS)
def test_a_known_frame_of_odd_sizes_gives_its_paths(link, rng):
    frame, paths = small_frame(link, 13, 17), Paths([1, 0.5j], [-0.6, 0.7], [0.4, 1.7])
    sent = noise(rng, 13, 17)
    received = frame.propagate(sent, paths) + 1e-3 * noise(rng, 13, 17)
    found = estimator("refined", frame).estimate(received, sent=sent)
    assert db(nmse(frame, paths, found.paths)) < -48
    assert found.resolved.delays[:2] == pytest.approx(paths.delays, abs=0.01)


def test_targets_in_a_wide_range_are_found_within_their_bounds(rng):
    refined, scores = estimator("refined", RADAR), []
    for trial in trials(10, 14, RADAR, "awgn"):
        true = Paths([1, 0.2j, -0.03], rng.uniform(-8, 8, 3), rng.uniform(0, 60, 3))
        disturbance = trial.received - trial.sent
        found = refined.estimate(RADAR.propagate(trial.sent, true) + disturbance, sent=trial.sent)
        bound = cramer_rao(RADAR, true, trial.noise_var, sent=trial.sent)
        scores += [(found.resolved.dopplers - true.dopplers) ** 2 / bound.dopplers]
        scores += [(found.resolved.delays - true.delays) ** 2 / bound.delays]
        assert not len(refined.estimate(disturbance, sent=trial.sent).resolved)
    assert 0.7 < np.sqrt(np.mean(scores)) < 1.5


def test_a_zak_simulators_frames_are_predicted():
    arrays, frame, _ = pulse_file("zak_spread_pilot")
    found = estimator("data-aided", frame, modulation="bpsk").estimate_stack(arrays["y_dd"])
    predicted = [frame.propagate(x, e.paths) for x, e in zip(arrays["x_dd"], found, strict=True)]
    assert error_db(np.array(predicted), arrays["y_dd_clean"]) < -35.5


def test_a_lattice_that_is_too_fine_is_warned_of(rng):
    pilots = np.zeros((32, 32))
    pilots[::4, ::4] = 5
    frame = Frame(pilots=pilots)
    with pytest.warns(ModelWarning, match="apart"):
        estimator("refined", frame).estimate(frame.embed() + 0.1 * noise(rng, 32, 32))


def test_what_cannot_be_estimated_is_refused_with_the_remedy():
    grid = np.ones((32, 32))
    with pytest.raises(ValueError, match=r"no pilot.*sent"):
        estimator("refined", Frame(pilots=NONE)).estimate(grid)
    for method in set(METHODS) - {"refined", "data-aided", "omp", "lmmse"}:
        with pytest.raises(ValueError, match=r"single guarded pilot.*'refined', 'data-aided'"):
            estimator(method, Frame(pilots=CHIRP))
        with pytest.raises(ValueError, match="cannot use sent"):
            estimator(method, Frame()).estimate(grid, sent=grid)
