import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import gridevo

NO_PILOT = {"layout": "none"}


def drawn(rng, frame, paths, **options):
    sent = np.exp(2j * np.pi * rng.random(frame.shape))
    received, ax = frame.propagate(sent, paths), Figure().add_subplot()
    return gridevo.plot_map(received, sent, frame, paths, ax=ax, **options)


def peak(ax):
    levels, (left, right, bottom, top) = ax.images[0].get_array(), ax.images[0].get_extent()
    row, column = (np.array(np.unravel_index(levels.argmax(), levels.shape)) + 0.5) / levels.shape
    return [left + column * (right - left), bottom + row * (top - bottom)]


@pytest.mark.parametrize("waveform", ["ideal", "rcp", "cp", "zp", "zak"])
def test_the_map_peaks_at_the_target(rng, waveform):
    frame = gridevo.Frame(16, 32, 6, 8, waveform=waveform, prefix_length=8, pilots=NO_PILOT)
    assert peak(drawn(rng, frame, gridevo.Paths([1], [-4.5], [7]))) == pytest.approx([7, -4.5])


@pytest.mark.parametrize(("units", "legs"), [("one-way", 1), ("round-trip", 2)])
def test_range_and_speed_follow_the_medium(rng, units, legs):
    sonar = {"subcarrier_spacing": 50, "carrier_frequency": 12e3, "propagation_speed": 1500}
    frame = gridevo.Frame(16, 32, 6, 20, waveform="rcp", pilots=NO_PILOT, **sonar)
    ax = drawn(rng, frame, gridevo.Paths([1], [2], [16]), units=units)
    # 16 samples last 10 ms, and 2 Doppler bins are 6.25 Hz.
    place = pytest.approx([15 / legs, 6.25 / 12e3 * 1500 * 3.6 / legs])
    assert peak(ax) == place
    assert ax.collections[0].get_offsets()[0].tolist() == place
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("range (m)", "radial speed (km/h)")


def test_a_wide_map_keeps_the_height_of_each_peak(rng):
    frame = gridevo.Frame(8, 1024, 2, 900, waveform="rcp", pilots=NO_PILOT)
    ax = drawn(rng, frame, gridevo.Paths([1, 0.5], [1, -1], [700.5, 33]))
    levels = ax.images[0].get_array()
    assert levels.shape[1] <= 400
    assert peak(ax) == pytest.approx([700.5, 1], abs=1.3)
    assert levels[:, :100].max() == pytest.approx(-6, abs=0.5)


def test_antennas_add_in_power_and_label_their_angles(rng):
    """The two antennas' echoes of the stronger target would cancel."""
    frame = gridevo.Frame(16, 32, 6, 8, pilots=NO_PILOT, antennas=2, antenna_spacing=1)
    ax = drawn(rng, frame, gridevo.Paths([1, 0.5], [-4.5, 2], [7, 1], angles=[-30, 0]))
    assert peak(ax) == pytest.approx([7, -4.5])
    assert [each.get_text() for each in ax.texts] == ["1: -30°", "2: 0°"]


def test_the_labels_of_neighbours_keep_clear_of_each_other(rng):
    frame = gridevo.Frame(32, 128, 15, 100, pilots=NO_PILOT)
    ax = drawn(rng, frame, gridevo.Paths(np.ones(4), np.zeros(4), 50 - np.arange(4) / 4))
    FigureCanvasAgg(ax.figure).draw()
    boxes = [Text.get_window_extent(each) for each in ax.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


def test_arguments_in_the_wrong_order_are_refused():
    frame = gridevo.Frame()
    with pytest.raises(ValueError, match=r"frame must be a gridevo\.Frame"):
        gridevo.plot_map(frame, frame.embed(), frame.embed())
