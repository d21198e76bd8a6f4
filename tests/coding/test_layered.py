import numpy as np
import pytest

from gridevo.coding.graph import lifted
from gridevo.coding.layered import propagate_beliefs


def sum_product(llrs, graph, iterations):
    """The tanh rule, one row of the base graph after another."""
    beliefs, z = llrs.astype(float), graph.lifting
    messages = np.zeros((graph.columns.size, z))
    for row in np.tile(np.arange(graph.rows), iterations):
        blocks = slice(*graph.starts[row : row + 2])
        bits = graph.columns[blocks, None], (np.arange(z) + graph.shifts[blocks, None]) % z
        others = beliefs[bits] - messages[blocks]
        means = np.tanh(others / 2)
        messages[blocks] = 2 * np.arctanh(means.prod(axis=0) / means)
        beliefs[bits] = others + messages[blocks]
    return beliefs


@pytest.mark.parametrize(("base_graph", "bits"), [(2, 18), (2, 40), (2, 871), (1, 330), (1, 1056)])
@pytest.mark.parametrize("iterations", [1, 2])
def test_beliefs_follow_the_sum_product_rule(base_graph, bits, iterations, rng):
    graph = lifted(base_graph, bits)
    graph = graph.cut_after((graph.systematic + 8) * graph.lifting)
    given = rng.normal(0, 4, graph.length).reshape(-1, graph.lifting).astype(np.float32)
    found, expected = given.copy(), sum_product(given, graph, iterations)
    assert not propagate_beliefs(found, graph.starts, graph.columns, graph.shifts, iterations)
    # The kernel's check rule is a cubic that only approximates the tanh rule.
    assert np.linalg.norm(found - expected) < 0.06 * np.linalg.norm(expected - given)
