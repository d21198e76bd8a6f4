import numpy as np
import pytest

import gridevo

STEPS = {"slot_duration": 2e-4, "subcarrier_spacing": 3e6}


def read(tmp_path, array, layout="time-frequency", frame_axis=None, **settings):
    np.save(tmp_path / "h.npy", array)
    how = {"layout": layout, "frame_axis": frame_axis}
    return gridevo.read_grids(tmp_path / "h.npy", STEPS | settings, **how)


def values(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def test_a_response_is_a_frame_of_ones_with_all_the_range_that_its_steps_allow(tmp_path):
    times, frequencies = np.arange(12)[:, None] * 2e-4, (np.arange(9) - 4) * 3e6
    response = np.exp(2j * np.pi * (-700 * times - 110e-9 * frequencies))
    frame, (grid,) = read(tmp_path, response)
    assert (frame.min_doppler, frame.max_doppler, frame.max_delay) == (-5.5, 5.5, 7)
    assert frame.min_delay == -1
    path = gridevo.Paths([1], [-700 / frame.doppler_bin_hz], [110e-9 / frame.delay_bin_s])
    ratio = grid / frame.propagate(frame.embed(), path)
    assert ratio == pytest.approx(np.full((12, 9), ratio[0, 0]))


@pytest.mark.parametrize(
    ("saved", "settings", "loaded"),
    [
        ((3, 12, 9), {}, (3, 12, 9)),
        ((3, 12, 9), {"antennas": 3}, (1, 3, 12, 9)),
        ((3, 12, 9), {"antenna_spacing": 0.5}, (1, 3, 12, 9)),
        ((4, 3, 12, 9), {}, (4, 3, 12, 9)),
        ((1, 9), {}, (1, 1, 9)),
        ((12, 1), {}, (1, 12, 1)),
    ],
)
def test_frames_and_antennas_come_first(saved, settings, loaded, tmp_path, rng):
    array = values(rng, *saved)
    assert np.array_equal(read(tmp_path, array, **settings)[1], array.reshape(loaded))


def test_other_orders_and_blocks_of_a_long_response(tmp_path, rng):
    array = values(rng, 3, 14, 9)
    assert np.array_equal(read(tmp_path, array.T, "frequency-time", "last")[1], array)
    _, grids = read(tmp_path, array, antennas=3, doppler_bins=4)
    assert np.array_equal(grids, [array[:, first : first + 4] for first in (0, 4, 8)])


def test_antennas_may_lie_on_any_axis_or_in_a_file_each(tmp_path, rng):
    array = values(rng, 3, 14, 9)
    assert np.array_equal(read(tmp_path, array.swapaxes(0, 1), antennas=3)[1], [array])
    files = [tmp_path / f"{i}.npy" for i in range(3)]
    for file, part in zip(files, array, strict=True):
        np.save(file, part)
    _, grids = gridevo.read_grids(files, STEPS | {"antennas": 3}, layout="time-frequency")
    assert np.array_equal(grids, [array])


def test_with_pilots_it_is_a_grid_of_ofdm(tmp_path, rng):
    array = values(rng, 24, 14)
    frame, (grid,) = read(tmp_path, array, "frequency-time", pilots="comb", max_doppler=1)
    assert frame.scheme == "ofdm"
    assert frame.data_mask.any()
    assert np.array_equal(grid, array.T)


@pytest.mark.parametrize(
    ("shape", "flags", "cause"),
    [
        ((40,), "", "[time, frequency]"),
        ((12, 9), "--antennas 3", "no axis of 3 antennas"),
        ((12, 9), "--delay-bins 12", "9 frequencies"),
        ((12, 9), "--scheme afdm", "another scheme"),
    ],
)
def test_what_is_no_response_is_refused(shape, flags, cause, cli, rng):
    np.save("h.npy", values(rng, *shape))
    assert cause in cli(f"estimate h.npy --layout time-frequency {flags}").refusal()


def test_steps_that_are_not_given_are_warned_of(tmp_path, rng):
    np.save(tmp_path / "h.npy", values(rng, 12, 9))
    with pytest.warns(gridevo.FileWarning, match="--slot-duration"):
        gridevo.read_grids(tmp_path / "h.npy", layout="time-frequency")


def test_a_large_response_gets_the_range_that_holds_its_echoes(tmp_path, rng):
    times, tones = np.mgrid[:64, :64] / 64
    array = sum(np.exp(2j * np.pi * (k * times - l * tones)) for k, l in [(-5.3, 4.2), (2, 20.6)])
    array += 0.1 * values(rng, 64, 64)
    frame, _ = read(tmp_path, array)
    assert 5.3 < frame.max_doppler < 10 and 20.6 < frame.max_delay < 25
    assert read(tmp_path, array, max_doppler=30)[0].max_doppler == 30


@pytest.mark.parametrize("unit", [1, 1e3, 1e6])
def test_a_column_of_time_stamps_gives_the_rows_times(tmp_path, rng, unit):
    seconds = 2e-4 * np.array([0, 1, 2, 4, 5, 6, 7, 8, 11, 12])
    array = values(rng, 10, 9)
    frame, (grid,) = read(tmp_path, np.column_stack([(17 + seconds) * unit, array]))
    assert frame.symbol_times == pytest.approx(seconds) and np.array_equal(grid, array)


def test_stamps_that_contradict_the_step_are_refused(tmp_path, rng):
    array = np.column_stack([0.05 * np.arange(10), values(rng, 10, 9)])
    with pytest.raises(ValueError, match="--symbol-times none"):
        read(tmp_path, array)
    assert read(tmp_path, array, symbol_times="none")[0].slot_duration == 2e-4


def test_lines_that_hold_nothing_are_ignored(tmp_path, rng):
    array = values(rng, 12, 9)
    array[:, 4], array[7] = 0, np.nan
    frame, (grid,) = read(tmp_path, array)
    assert np.array_equal(frame.ignored, grid == 0) and frame.ignored.sum() == 20
