import numpy as np
from hypothesis import given, strategies

from gridevo.model.superposition import Nodes


@given(
    strategies.floats(0, 60), strategies.floats(-0.2, 0.8), strategies.sampled_from([1e-3, 1e-12])
)
def test_a_few_nodes_stand_for_many_points(span, frequency, error):
    points = np.linspace(-3, span, 400)
    nodes = Nodes.over(points, 0.5, 0.3, error)
    found = nodes.weights(points) @ np.exp(2j * np.pi * frequency * nodes.places)
    assert len(nodes) < points.size / 2
    assert np.abs(found - np.exp(2j * np.pi * frequency * points)).max() < 5 * error
