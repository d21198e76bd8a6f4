import numpy as np

from gridevo.plots.charts import Chart, Curve, draw


def test_curves_differ_in_grey():
    curves = [Curve(str(i), [0, 1], [i, i]) for i in range(12)]
    lines = draw(Chart("", "x", "y", curves)).axes[0].lines
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == 12


def test_no_errors_are_drawn_as_their_bound():
    curve = Curve("a", [0, 1], [0.1, 0], [0.05, 0], [0.2, 1e-4])
    line, arrow = draw(Chart("", "x", "y", [curve], log_y=True)).axes[0].lines
    assert np.isnan(line.get_ydata()[1])
    assert arrow.get_xydata().tolist() == [[1, 1e-4]]


def test_arrows_at_one_bound_stand_side_by_side():
    curves = [Curve(name, [0, 1], [0.1, 0], [0.05, 0], [0.2, 1e-4]) for name in "abc"]
    figure = draw(Chart("", "x", "y", curves, log_y=True))
    pixels = [each.get_transform().transform([1, 1e-4]) for each in figure.axes[0].lines[1::2]]
    assert np.allclose(np.diff(pixels, axis=0) * 72 / figure.dpi, [4, 0])
