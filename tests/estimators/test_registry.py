"""One suite over every method, waveform and pulse."""

import numpy as np
import pytest
from reference import LINKS, db, mean_nmse_db, noise, paper_frame, small_frame, trials

from gridevo import METHODS, Frame, ModelWarning, Paths, estimator, nmse

pytestmark = pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")

# Mean NMSE in dB at 20 dB SNR that plain NumPy versions of the methods reached.
PLAIN = {
    "refined": -35.0,
    "data-aided": -40.9,
    "ge": -22.6,
    "threshold": -10.6,
    "omp": -20.0,
    "lmmse": -15.1,
    "ongrid-sbl": -25.0,
    "offgrid-1d": -25.0,
    "offgrid-2d": -21.1,
    "offgrid-2d-combined": -26.3,
    "ge-lines": -22.6,
    "ge-fixed": -23.2,
}
LEARNERS = [name for name in METHODS if name.startswith(("ge", "on", "off"))]
every_method = pytest.mark.parametrize("method", METHODS)
every_link = pytest.mark.parametrize("link", LINKS)


def error_on(frame, method, paths, noise_var=None):
    result = estimator(method, frame).estimate(frame.propagate(frame.embed(), paths), noise_var)
    assert np.isfinite(result.noise_var)
    return db(nmse(frame, paths, result.paths) + 1e-30), result


@every_method
@every_link
def test_accuracy(method, link):
    frame = paper_frame(link)
    frames = trials(50 if link == "ideal" else 12, 20, frame)
    found = mean_nmse_db(estimator(method, frame), frames, method not in LEARNERS)
    # Where the channel jumps at whole delays, a grid point on one cannot stand for a later path.
    slack = 5.5 if link.startswith("rcp-ofdm") and method in ("omp", "ongrid-sbl") else 2.5
    assert found < PLAIN[method] + (1.5 if link == "ideal" else slack)


@every_method
@every_link
def test_one_noiseless_path_on_an_odd_frame(method, link):
    frame, path = small_frame(link), Paths([0.3 - 0.4j], [-1], [1])
    error, result = error_on(frame, method, path)
    overlapping = (method, link) == ("threshold", "zak-gaussian-sinc")
    assert error < (-8 if method == "lmmse" else -18 if overlapping else -25)
    assert result.resolved.dopplers[0] == pytest.approx(-1, abs=0.2)
    assert result.resolved.delays[0] == pytest.approx(1, abs=0.2)


@every_method
def test_whole_delays_lose_nothing_to_the_jumps_of_the_textbooks_model(method):
    errors = []
    for frame in map(paper_frame, ("rcp", "rcp-ofdm-zero-based")):
        frames = trials(10, 20, frame, options={"whole_delays": True})
        errors.append(mean_nmse_db(estimator(method, frame), frames, False))
    assert errors[1] < errors[0] + 2


@every_method
@pytest.mark.parametrize("waveform", ["ideal", "cp"])
@pytest.mark.parametrize("reach", [(0, 4), (4, 0), (0, 0)])
@pytest.mark.parametrize("noise_var", [None, 0])
def test_a_window_of_no_width(method, waveform, reach, noise_var):
    frame = paper_frame(waveform, max_doppler=reach[0], max_delay=reach[1])
    path = Paths([2j], [reach[0] / 4], [reach[1] / 2])
    assert error_on(frame, method, path, noise_var)[0] < -15


@every_method
@pytest.mark.parametrize("known", [False, True])
def test_scaling_the_input_only_scales_the_gains(method, known):
    (trial,), prepared = trials(1), estimator(method, Frame())
    plain = prepared.estimate(trial.received, 0.01 if known else None)
    for scale in (1e-9, 1e9):
        found = prepared.estimate(trial.received * scale, 0.01 * scale**2 if known else None)
        paths = Paths(found.paths.gains / scale, found.paths.dopplers, found.paths.delays)
        assert nmse(Frame(), plain.paths, paths) < 1e-9
        assert found.noise_var / scale**2 == pytest.approx(plain.noise_var, rel=1e-4)


@every_method
def test_zeros_and_noise_give_finite_answers_and_a_warning(method, rng):
    prepared = estimator(method, Frame())
    with pytest.warns(ModelWarning, match="all zeros"):
        assert len(prepared.estimate(np.zeros((32, 32))).paths) == 0
    with pytest.warns(ModelWarning, match="no pilot"):
        assert np.abs(prepared.estimate(noise(rng, 32, 32)).paths.gains).max(initial=0) < 1


@every_method
def test_stacks_and_traces_give_the_same_estimate(method):
    prepared, grids = estimator(method, Frame()), [trial.received for trial in trials(3)]
    for grid, stacked in zip(grids, prepared.estimate_stack(grids, workers=2), strict=True):
        traced = prepared.estimate(grid, trace=True)
        assert nmse(Frame(), stacked.paths, traced.paths) < 1e-12
        assert nmse(Frame(), stacked.paths, traced.trace[-1].paths) < 1e-12
        assert (np.diff(np.abs(traced.paths.gains)) <= 1e-12).all()


@every_method
def test_bad_input_raises_value_error(method):
    prepared = estimator(method, Frame())
    for received, noise_var, cause in [
        (np.full((32, 32), np.nan), None, "NaN"),
        (np.ones((32, 31)), None, "shape"),
        (np.ones((2, 32, 32)), None, "one grid"),
        (np.ones((32, 32)), -1, "noise_var"),
    ]:
        with pytest.raises(ValueError, match=cause):
            prepared.estimate(received, noise_var)
    with pytest.raises(ValueError, match=f"unknown {method} option 'speed'"):
        estimator(method, Frame(), speed=1)


def test_unknown_methods_and_huge_grids_are_refused():
    with pytest.raises(ValueError, match="did you mean 'refined'"):
        estimator("refine", Frame())
    with pytest.raises(ValueError, match="past the limit"):
        estimator("omp", Frame(), resolution=1e-6)
