import pytest
from matplotlib.figure import Figure

from gridevo.sweep.results.pictures import plot_sweep


@pytest.fixture
def result(sweep):
    return sweep(methods=["omp", "crb"], snr_db=[0, 9], channel={"speed_kmh": [50, 500]}, frames=3)


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_curves_join_the_callers_own(result):
    axes = Figure().add_subplot()
    axes.plot([0, 9], [-5, -9], label="mine")
    assert plot_sweep(result, methods=["omp"], ax=axes) is axes
    assert legend(axes) == ["mine", "omp, speed 50 km/h", "omp, speed 500 km/h"]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("SNR (dB)", "mean NMSE (dB)")
    first, second = result.rows[:2]
    assert axes.lines[1].get_xydata().tolist() == [[0, first["nmse_db"]], [9, second["nmse_db"]]]
    bar = axes.collections[0].get_segments()[0]
    assert bar[:, 1].tolist() == [first["nmse_low_db"], first["nmse_high_db"]]


def test_axes_and_rows_can_be_chosen_from_a_folder(result, tmp_path):
    axes, x = Figure().add_subplot(), "channel.speed_kmh"
    plot_sweep(tmp_path / "out", "median_nmse_db", x, where={"snr_db": 9}, ax=axes)
    assert (legend(axes), axes.get_xlabel()) == (["omp", "crb (classical)"], "speed (km/h)")
    assert axes.lines[0].get_ydata().tolist() == [
        row["median_nmse_db"] for row in result.rows if (row["method"], row["snr_db"]) == ("omp", 9)
    ]


def test_bounds_differ_in_grey_without_markers(result):
    lines = plot_sweep(result, methods=["crb"], ax=Figure().add_subplot()).lines
    assert [(line.get_marker(), line.get_linestyle()) for line in lines] == [("", "--"), ("", "-.")]
