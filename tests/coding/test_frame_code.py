import numpy as np
import pytest

from gridevo.coding.frame_code import FrameCode, code_rate


@pytest.mark.parametrize(
    ("coded", "rate", "blocks"),
    [(1742, "1/2", 1), (16896, 0.5, 1), (16899, 0.5, 2), (20000, "1/5", 2), (50001, "5/6", 5)],
)
def test_a_burst_of_erasures_is_shared_among_the_blocks(coded, rate, blocks, rng):
    code = FrameCode(coded, rate)
    assert code.blocks == blocks
    assert 0 <= coded * code.rate - code.information_bits < blocks
    bits = rng.integers(0, 2, code.information_bits)
    sent = code.encode(bits)
    llrs = 8 * (1 - 2.0 * sent)
    llrs[: int(0.6 * coded * (1 - code.rate))] = 0
    np.testing.assert_array_equal(code.decode(llrs), bits)
    np.testing.assert_array_equal(code.posterior(llrs).llrs < 0, sent)


def test_block_errors_count_blocks_not_bits():
    code = FrameCode(40_000, 0.5)
    sent, decoded = np.zeros((2, code.information_bits))
    decoded[[0, 1, -1]] = 1
    assert code.block_errors(sent, decoded) == 2


@pytest.mark.parametrize("rate", ["half", "1/0", "", "1/", 0, 1, "3/2", -0.5, np.nan, "inf", True])
def test_what_is_no_rate_is_refused(rate):
    with pytest.raises(ValueError, match="such as 1/2"):
        code_rate(rate)
