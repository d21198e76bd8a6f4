import numpy as np
import pytest
from reference import paper_frame, trials

from gridevo import Frame, Paths, detect


@pytest.mark.parametrize("method", ["ep", "lmmse"])
@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize("noise_var", [None, 0.1])
def test_a_stack_gives_each_frames_own_result(method, workers, noise_var, rng):
    frame = paper_frame("rcp-rrc")
    frames, priors = trials(5, 10, frame), rng.normal(size=(5, 1742))
    grids, paths = [t.received for t in frames], [t.paths for t in frames]
    paths[2] = Paths([], [], [])
    stack = detect(
        frame, grids, paths, noise_var, method=method, prior_llrs=priors, workers=workers
    )
    for found, grid, own, prior in zip(stack, grids, paths, priors, strict=True):
        alone = detect(frame, grid, own, noise_var, method=method, prior_llrs=prior)
        assert np.array_equal(found.llrs, alone.llrs)
        assert (found.noise_var, found.iterations) == (alone.noise_var, alone.iterations)


def test_one_channel_serves_a_stack_of_any_layout():
    (t,) = trials(1)
    stack = np.asfortranarray([t.received] * 40)
    stack.flags.writeable = False
    assert [list(each.bits) for each in detect(Frame(), stack, t.paths)] == [list(t.bits)] * 40
    assert detect(Frame(), stack[:0], []) == []


@pytest.mark.parametrize(
    ("shape", "count", "options", "message"),
    [
        ((3, 32, 32), 2, {}, "2 Paths for 3 frames"),
        ((32, 32), 1, {}, "must be gridevo.Paths"),
        ((1, 1, 32, 32), 1, {}, r"\[frames, N, M\]"),
        ((1, 32, 32), 1, {"workers": 0}, "workers"),
        ((1, 32, 32), 1, {"prior_llrs": np.zeros(1742)}, r"shape \(1, 1742\)"),
        ((1, 32, 32), 1, {"prior_llrs": np.full((1, 1742), np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_named(shape, count, options, message):
    with pytest.raises(ValueError, match=message):
        detect(Frame(), np.zeros(shape), [Paths([1], [0], [0])] * count, **options)
