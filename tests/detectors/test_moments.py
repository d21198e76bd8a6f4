import numpy as np
import pytest
from reference import paper_frame, trials

from gridevo import Frame, Paths, constellation
from gridevo.detectors.moments import sent_moments


@pytest.mark.parametrize("scheme", ["otfs", "ofdm", "afdm", "single-carrier"])
def test_the_variances_are_those_of_the_errors(scheme):
    frame, errors, claimed = paper_frame("cp-rrc", scheme=scheme), [], []
    for t in trials(20, 6, frame):
        found = sent_moments(frame, t.received, t.paths, t.noise_var, constellation())
        errors.append([np.mean(abs(x - t.sent) ** 2) for x in (found.mean, found.posterior_mean)])
        claimed.append([found.variances.mean(), found.beliefs.variances.mean()])
    assert np.mean(claimed, axis=0) == pytest.approx(np.mean(errors, axis=0), rel=0.2)


def test_symbols_that_never_arrive_keep_their_prior():
    frame = paper_frame("zp")
    (t,), paths = trials(1, 20, frame), Paths([1, 0.5], [1.2, -2], [2, 3])
    found = sent_moments(frame, frame.propagate(t.sent, paths), paths, 0.01, constellation())
    assert np.allclose(found.mean[:, -2:], 0, atol=1e-3)
    assert np.allclose(found.variances[:, -2:], 1, atol=1e-3)
    assert np.allclose(found.mean[:, :-2], t.sent[:, :-2], atol=0.05)


@pytest.mark.parametrize("snr_db", [8, 20])
def test_a_warm_start_ends_at_the_same_place_sooner(snr_db):
    frame, qpsk, cold, warm = paper_frame("rcp-rrc"), constellation(), [], []
    for t in trials(20, snr_db, frame):
        rough = Paths(t.paths.gains, t.paths.dopplers + 0.02, t.paths.delays)
        first = sent_moments(frame, t.received, rough, None, qpsk)
        for results, previous in (cold, None), (warm, first):
            found = sent_moments(frame, t.received, t.paths, None, qpsk, previous)
            results.append((np.mean(abs(found.mean - t.sent) ** 2), found.beliefs.iterations))
    (cold_error, cold_steps), (warm_error, warm_steps) = np.mean([cold, warm], axis=1)
    assert warm_error < 1.05 * cold_error + 1e-6
    assert warm_steps < 0.8 * cold_steps


@pytest.mark.parametrize("scheme", ["otfs", "ofdm"])
def test_no_channel_tells_nothing_of_the_data(scheme):
    frame = Frame(scheme=scheme)
    found = sent_moments(frame, frame.embed(1), Paths([], [], []), None, constellation())
    assert np.array_equal(found.mean, frame.embed())
    assert found.variances == pytest.approx(frame.data_mask * 1.0, abs=1e-3)
