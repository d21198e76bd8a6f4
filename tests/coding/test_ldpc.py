import numpy as np
import outside
import pytest

from gridevo.coding.ldpc import ldpc

# K, N, and the base graph and lifting size that the standard gives them.
SIZES = [
    (1, 30, 2, 2),
    (12, 40, 2, 2),
    (40, 700, 2, 7),
    (192, 400, 2, 32),
    (193, 400, 2, 26),
    (292, 330, 2, 40),
    (293, 400, 1, 14),
    (560, 1200, 2, 72),
    (561, 1200, 2, 64),
    (640, 1200, 2, 72),
    (670, 1000, 2, 72),
    (671, 1000, 1, 32),
    (1742, 1900, 1, 80),
    (2000, 12000, 2, 208),
    (3824, 8000, 2, 384),
    (3825, 8000, 1, 176),
    (3840, 15360, 2, 384),
    (4500, 5000, 1, 208),
    (7500, 30000, 1, 352),
]


def noisy(code, bits, eb_n0_db, rng):
    variance = 10 ** (-eb_n0_db / 10) / (2 * code.rate)
    coded = code.encode(bits)
    return 2 * (1 - 2.0 * coded + rng.normal(0, variance**0.5, coded.shape)) / variance


def test_encoding_matches_sionna():
    vectors = np.load(outside.data("ldpc/vectors.npz"))
    sizes = [name.split("_")[1:] for name in vectors if name.startswith("info")]
    assert sizes
    for k, n in sizes:
        coded = ldpc(int(k), int(n)).encode(vectors[f"info_{k}_{n}"])
        np.testing.assert_array_equal(coded, vectors[f"coded_{k}_{n}"])


@pytest.mark.parametrize(("k", "n", "graph", "z"), SIZES)
def test_coded_bits_are_the_circular_buffer_of_a_word_that_meets_the_standards_checks(
    k, n, graph, z, rng
):
    code, bits = ldpc(k, n), rng.integers(0, 2, k)
    assert (code.base_graph, code.lifting_size) == (graph, z)
    table = np.loadtxt(outside.data(f"ldpc/base_graph_{graph}.csv"), int, delimiter=",", skiprows=1)
    family = [1, 3, 5, 7, 9, 11, 13, 15].index(z // (z & -z))
    word = np.full((table[:, 1].max() + 1, z), -1)
    filler = range(k, {1: 22, 2: 10}[graph] * z)
    buffer = [place for place in range(2 * z, word.size) if place not in filler]
    places, coded = np.resize(buffer, n), code.encode(bits)
    word.flat[places], word.flat[:k], word.flat[filler] = coded, bits, 0
    np.testing.assert_array_equal(word.flat[places], coded)
    checked = 0
    for row in np.unique(table[:, 0]):
        seen = np.array([np.roll(word[e[1]], -e[2 + family]) for e in table[table[:, 0] == row]])
        whole = (seen >= 0).all(axis=0)
        assert not (seen.sum(axis=0) % 2)[whole].any()
        checked += whole.sum()
    assert checked


@pytest.mark.parametrize(("k", "n"), [size[:2] for size in SIZES])
@pytest.mark.parametrize("scale", [0.5, 1, 20, 1e300, np.inf])
def test_clean_llrs_of_any_size_decode(k, n, scale, rng):
    code, bits = ldpc(k, n), rng.integers(0, 2, k)
    np.testing.assert_array_equal(code.decode(scale * (1 - 2.0 * code.encode(bits))), bits)


@pytest.mark.parametrize(("eb_n0_db", "most"), [(1.25, 0.16), (1.5, 0.03), (2, 0.002)])
def test_no_more_blocks_are_lost_than_by_sionnas_decoder(eb_n0_db, most, rng):
    code, bits = ldpc(871, 1742), rng.integers(0, 2, (1000, 871))
    assert (code.decode(noisy(code, bits, eb_n0_db, rng)) != bits).any(axis=1).mean() <= most


def test_repeated_bits_add_up(rng):
    code, bits = ldpc(200, 4000), rng.integers(0, 2, (50, 200))
    np.testing.assert_array_equal(code.decode(noisy(code, bits, 3, rng)), bits)


def test_the_posterior_mends_coded_bits_and_owns_up_to_failure(rng):
    code, bits = ldpc(871, 1742), rng.integers(0, 2, 871)
    good = code.posterior(noisy(code, bits, 3, rng))
    assert good.converged
    np.testing.assert_array_equal(good.llrs < 0, code.encode(bits))
    assert not code.posterior(noisy(code, bits, -1, rng)).converged
    assert not code.posterior(np.zeros(1742)).converged


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ldpc(0, 10), "information_bits must be a whole number"),
        (lambda: ldpc(200, 100), "more than the 200"),
        (lambda: ldpc(9000, 18000), "at most 8448"),
        (lambda: ldpc(1000, 1001), "lower the rate"),
        (lambda: ldpc(50, 100).encode(np.ones(49)), r"shape \(50,\)"),
        (lambda: ldpc(50, 100).encode(np.full(50, 2)), "0s and 1s"),
        (lambda: ldpc(50, 100).decode(np.full(100, np.nan)), "NaN"),
        (lambda: ldpc(50, 100).decode(np.ones(100, complex)), "real numbers"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_base_graph_may_be_stated(rng):
    """A transport block of 292 bits at rate 0.8 takes graph 2, though its CRC makes it 308."""
    code, bits = ldpc(308, 385, base_graph=2), rng.integers(2, size=308)
    assert (ldpc(308, 385).base_graph, code.base_graph, code.lifting_size) == (1, 2, 40)
    assert np.array_equal(code.decode(4 - 8.0 * code.encode(bits)), bits)
    with pytest.raises(ValueError, match="at most 3840"):
        ldpc(4000, 8000, 2)
