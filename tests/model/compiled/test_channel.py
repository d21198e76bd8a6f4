import numpy as np
import pytest
import reference
from reference import LINKS, db, error_db, noise, paper_frame, random_paths, small_frame

from gridevo import Frame, Paths
from gridevo.kernels.jit import kernel
from gridevo.kernels.planes import as_planes
from gridevo.model.compiled.channel import adjoint, apply, channel_of
from gridevo.model.compiled.layout import to_cells, to_samples
from gridevo.model.parts import scheme_of, waveform_of
from gridevo.model.paths import computed


@kernel
def both_ways(channel, grid):
    samples = to_samples(channel.layout, grid)
    forward, backward = apply(channel, samples), adjoint(channel, samples)
    return to_cells(channel.layout, forward), to_cells(channel.layout, backward)


def products(frame, paths, grid, error=1e-12):
    """H x, H^H x, the count of gains for each sample, and how many of those follow an FFT."""
    paths = computed(paths.gains[:, None], paths.dopplers, paths.delays)
    channel = channel_of(waveform_of(frame), scheme_of(frame), paths, error)
    forward, backward = both_ways(channel, as_planes(grid.T))
    form = channel.gains.shape[2], len(channel.bank.delays) if channel.bank else 0
    assert not forward[:, len(grid) :].any()
    return forward.T[: len(grid)], backward.T[: len(grid)], *form


@pytest.mark.parametrize("link", [*LINKS, *reference.SCHEMES])
@pytest.mark.parametrize("count", [1, 3, 30])
def test_products_are_those_of_the_dense_matrix(link, count, rng):
    frame = small_frame(link) if link in LINKS else reference.scheme_frame(link)
    grid = noise(rng, 9, 11)
    paths = random_paths(rng, frame, count)
    forward, backward, *_ = products(frame, paths, grid)
    assert error_db(forward, reference.propagate(frame, grid, paths)) < -100
    other = noise(rng, 9, 11)
    expected = np.vdot(reference.propagate(frame, other, paths), grid)
    assert np.vdot(other, backward) == pytest.approx(expected, abs=1e-4 * count)


@pytest.mark.parametrize("link", LINKS)
def test_paths_may_lie_on_whole_bins_twice_or_far_outside_the_window(link, rng):
    frame, grid = small_frame(link), noise(rng, 9, 11)
    paths = Paths(noise(rng, 6), [0, 0, 1, -7.3, 2, 0.5], [0, 0, 2, -0.6, 13.2, 1])
    assert error_db(products(frame, paths, grid)[0], frame.propagate(grid, paths)) < -105


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize("error", [1e-3, 1e-5, 1e-8])
def test_the_error_is_within_what_was_allowed(link, error, rng):
    frame, grid = paper_frame(link), noise(rng, 32, 32)
    paths = random_paths(rng, frame, 200)
    forward, _, _, filters = products(frame, paths, grid, 200 * error)
    assert error_db(forward, frame.propagate(grid, paths)) < db(error) + 2
    assert filters < (30 if "rcp-ofdm" in link else 15)


@pytest.mark.parametrize("rolloff", [0.1, 0.25, 0.5, 1])
def test_a_raised_cosine_takes_more_taps_as_the_error_falls(rolloff, rng):
    frame, grid = paper_frame("rcp-rrc", rolloff=rolloff), noise(rng, 32, 32)
    paths, taps = Paths([0.6, 0.5, 0.6j], [1.3, -2, 0.4], [0.5, 1.4, 3.5]), []
    for error in (1e-3, 1e-4, 1e-6):
        forward, _, count, filters = products(frame, paths, grid, error)
        assert error_db(forward, frame.propagate(grid, paths)) < db(error)
        assert filters == 0
        taps.append(count)
    assert taps == sorted(set(taps))


@pytest.mark.parametrize("waveform", ["rcp", "cp", "zp"])
def test_a_long_cut_pulse_goes_by_fft(waveform, rng):
    frame, grid = small_frame(waveform, taps=(-110, 130)), noise(rng, 9, 11)
    paths = random_paths(rng, frame)
    forward, _, _, filters = products(frame, paths, grid)
    assert filters == 3
    assert error_db(forward, reference.propagate(frame, grid, paths)) < -105


@pytest.mark.parametrize("link", ["ideal", "rcp", "cp-rrc", "rcp-ofdm", "zak"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 67), (71, 2), (40, 97)])
def test_any_size(link, shape, rng):
    frame = Frame(*shape, 0, 0, prefix_length=1, pilots={"layout": "none"}, **LINKS[link])
    paths, grid = Paths(noise(rng, 2), [0.3, -0.2], [0.4, 0]), noise(rng, *shape)
    assert error_db(products(frame, paths, grid)[0], frame.propagate(grid, paths)) < -105
