from pathlib import Path

import numpy as np
import pytest
from reference import paper_frame, trials

from gridevo import Frame, Paths
from gridevo.files.arrays.variable import Variable
from gridevo.files.grids.choice import chosen
from gridevo.files.grids.readings import Frames


def choice_for(array, layout=None, **settings):
    return chosen(Variable.of(Path("y.npy"), "y", array), Frames(settings), layout, None)


def read(array, **settings):
    """The grid as it is read, or None if the flag is asked for."""
    try:
        return choice_for(array, **settings).grids(array)[0]
    except ValueError:
        return None


@pytest.mark.parametrize("waveform", ["ideal", "rcp"])
@pytest.mark.parametrize(("model", "snr_db"), [("paper", 10), ("paper", 30), ("eva", 20)])
def test_a_square_grid_is_turned_by_its_pilot_and_guard(waveform, model, snr_db):
    grids = [trial.received for trial in trials(60, snr_db, paper_frame(waveform), model)]
    pairs = [(read(array), grid) for grid in grids for array in (grid, grid.T)]
    assert all(found is None or np.array_equal(found, grid) for found, grid in pairs)
    assert sum(found is None for found, _ in pairs) <= 2


def test_a_frame_without_data_is_never_turned_wrongly():
    pairs = [(read(trial.received), trial.received) for trial in trials(200, data=False)]
    assert all(found is None or np.array_equal(found, grid) for found, grid in pairs)
    assert sum(found is None for found, _ in pairs) < 15


def test_the_flag_and_the_size_come_first():
    grid = trials(1, frame=Frame(16, 32))[0].received
    choice = choice_for(grid.T, doppler_bins=16)
    assert np.array_equal(choice.grids(grid.T)[0], grid)
    assert choice_for(grid, "delay-doppler").frame.shape == (32, 16)


def test_a_true_ambiguity_asks_for_the_flag():
    grid = Frame().propagate(Frame().embed(), Paths([1], [1], [3]))
    with pytest.raises(ValueError, match=r"ambiguous.*--layout"):
        choice_for(grid)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("pilot", [(15, 13), (16, 16)])
def test_a_matrix_is_as_many_grids_as_it_has_pilots(pilot, count):
    grids = np.array([trial.received for trial in trials(60, frame=Frame(pilot=pilot))])
    stacks = grids.reshape(-1, count, 32, 32)
    found = [read(np.vstack(stack), pilot=pilot) for stack in stacks]
    assert all(each is None or each.shape == (32, 32) for each in found)
    assert sum(each is None for each in found) <= count - 1
