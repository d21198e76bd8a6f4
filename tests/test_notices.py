import copy
import pickle
import re
import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

import gridevo
from gridevo import Frame, Paths, PilotWarning, RangeWarning, estimator, notices

ZEROS = np.zeros((32, 32))


def test_a_kind_is_filtered_alone_and_points_at_the_callers_line():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", RangeWarning)
        gridevo.channel("paper", Frame(), speed_kmh=900)
        estimator("threshold", Frame()).estimate(ZEROS)
    assert [(each.category, each.filename) for each in caught] == [(PilotWarning, __file__)]


@pytest.mark.parametrize("again", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_results_warnings_are_strings_that_keep_their_kind(again):
    (result,) = estimator("threshold", Frame()).estimate_stack([ZEROS])
    (text,) = again(result).warnings
    assert isinstance(text, str) and text == result.warnings[0] and text.kind is PilotWarning


def test_silence_holds_for_one_thread():
    with pytest.warns(gridevo.ModelWarning) as caught, notices.silenced():
        notices.warn(PilotWarning, "here")
        other = threading.Thread(target=notices.warn, args=(RangeWarning, "there"))
        other.start()
        other.join()
    assert [each.category for each in caught] == [RangeWarning]


def test_every_kind_is_public_and_takes_the_one_route():
    assert {kind.__name__ for kind in gridevo.ModelWarning.__subclasses__()} <= set(gridevo.__all__)
    sources = Path(gridevo.__file__).parent.rglob("*.py")
    route = re.compile(r"warnings\.warn\(|catch_warnings|\.warning\(")
    assert [path.name for path in sources if route.search(path.read_text("utf-8"))] == [
        "notices.py"
    ]


def test_many_warnings_of_one_kind_do_not_hide_another(cli):
    frame = Frame()
    late = frame.propagate(frame.embed(), Paths([0.8, 0.5], [1, 2], [1, 7]))
    np.save("y.npy", [*[ZEROS] * 7, late])
    run = cli("estimate y.npy --layout doppler-delay --json")
    assert "2 more like these" in run.err and "warning: frame 7: " in run.err
    kinds = [each["warning_kinds"][0] for each in run.json["frames"]]
    assert kinds == ["PilotWarning"] * 7 + ["RangeWarning"]
