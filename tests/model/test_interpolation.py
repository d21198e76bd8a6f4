import numpy as np
from hypothesis import given, strategies

from gridevo.model.interpolation import interpolation


@given(strategies.floats(0, 60), strategies.floats(-0.5, 0.5))
def test_a_few_nodes_stand_for_many_points(span, frequency):
    points = np.linspace(-3, span, 400)
    nodes, weights = interpolation(points)
    found = np.exp(2j * np.pi * frequency * nodes) @ weights
    assert nodes.size < points.size / 2
    assert np.abs(found - np.exp(2j * np.pi * frequency * points)).max() < 1e-10
