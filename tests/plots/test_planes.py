import numpy as np
import pytest
from matplotlib.figure import Figure

import gridevo
from gridevo.plots.planes import plot_evolution, plot_grid, plot_paths

FRAME = gridevo.Frame()
TRIAL = gridevo.simulate(gridevo.channel("paper", FRAME), 20, seed=3)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def places(ax):
    return {each.get_label(): each.get_offsets().tolist() for each in ax.collections}


def test_a_grid_is_drawn_in_decibels_with_its_window(ax):
    plot_grid(FRAME.embed(1), FRAME, ax=ax)
    levels = ax.images[0].get_array()
    assert [levels[16, 16], levels[0, 0], levels[16, 17]] == pytest.approx([0, -30, -50])
    corners = np.concatenate([each for lines in ax.collections for each in lines.get_segments()])
    assert [*corners.min(axis=0), *corners.max(axis=0)] == [15.5, 11.5, 20.5, 20.5]


def test_paths_lie_at_their_delay_and_doppler_even_beyond_the_window(ax):
    plot_paths(gridevo.Paths([1], [-6], [2]), gridevo.Paths([1], [3], [1]), FRAME, ax=ax)
    assert places(ax) == {"estimated": [[2, -6]], "true": [[1, 3]]}
    assert (ax.get_xlim(), ax.get_ylim()[1]) == ((-0.5, 4.5), 4.5)
    assert ax.get_ylim()[0] < -6
    ax.figure.draw_without_rendering()
    assert ax.child_axes[1].get_ylim()[1] == pytest.approx(4.5 * 15e3 / 32)


def test_the_evolution_needs_a_trace_and_shows_its_ends(ax):
    ge = gridevo.estimator("ge", FRAME)
    with pytest.raises(ValueError, match="trace=True"):
        plot_evolution(ge.estimate(TRIAL.received), ax=ax)
    result = ge.estimate(TRIAL.received, trace=True)
    drawn = places(plot_evolution(result, TRIAL.paths, ax=ax))
    assert len(drawn["first grid"]) == len(result.trace[0].grid)
    assert len(drawn["first grid"] + drawn["from fission"]) == result.grid_points
    assert drawn["last grid"] == result.trace[-1].grid[:, ::-1].tolist()


def test_a_one_sided_frame_is_drawn_one_sided(ax):
    plot_paths(gridevo.Paths([1], [1], [2]), frame=gridevo.Frame(min_doppler=0), ax=ax)
    assert ax.get_ylim() == (-0.5, 4.5)
