"""The block for Sionna's receivers, where Sionna is installed."""

import numpy as np
import pytest
from reference import db

torch = pytest.importorskip("torch", reason="the extra 'sionna' is not installed")
phy = pytest.importorskip("sionna.phy", reason="the extra 'sionna' is not installed")

from gridevo.sionna import ChannelEstimator  # noqa: E402


def link(precision):
    """Two users of two streams each, heard by two receivers of four antennas."""
    phy.config.seed = 1
    grid = phy.ofdm.ResourceGrid(
        14, 76, 30e3, 2, 2, 6, (6, 5), True, "kronecker", [2, 11], precision=precision
    )
    model = phy.channel.tr38901.TDL(
        "A", 100e-9, 3.5e9, 20, min_speed=15, num_rx_ant=8, num_tx_ant=4, precision=precision
    )
    frequencies = phy.channel.subcarrier_frequencies(76, 30e3, precision=precision)
    h = phy.channel.cir_to_ofdm_channel(frequencies, *model(2, 14, 1 / grid.ofdm_symbol_duration))
    h = h.reshape(2, 2, 4, 2, 2, 14, 76)
    symbols = phy.mapping.QAMSource(2, precision=precision)([2, 2, 2, grid.num_data_symbols])
    sent = phy.ofdm.ResourceGridMapper(grid, precision=precision)(symbols)
    y = phy.channel.ApplyOFDMChannel(precision=precision)(sent, h, 0.01)
    return grid, y, h[..., grid.effective_subcarrier_ind]


@pytest.mark.parametrize(("precision", "modulation"), [("single", None), ("double", "qpsk")])
def test_it_stands_in_for_sionnas_least_squares_and_is_better(precision, modulation):
    grid, y, h = link(precision)
    theirs, _ = phy.ofdm.LSChannelEstimator(grid, "lin", precision=precision)(y, 0.01)
    ours, variance = ChannelEstimator(grid, modulation, precision=precision)(y, 0.01)
    assert (ours.shape, ours.dtype, variance.shape) == (theirs.shape, theirs.dtype, theirs.shape)
    error, reference = (db(float(torch.mean(abs(each - h) ** 2))) for each in (ours, theirs))
    assert error < reference - (8 if modulation else 1)
    assert db(float(variance.mean())) == pytest.approx(error, abs=4)


def test_a_pusch_receiver_decodes_with_it():
    phy.config.seed = 2
    config = phy.nr.PUSCHConfig()
    config.dmrs.additional_position = 1
    transmitter = phy.nr.PUSCHTransmitter(config)
    sent, bits = transmitter(3)
    model = phy.channel.tr38901.TDL("C", 300e-9, 3.5e9, min_speed=30, num_rx_ant=4)
    air = phy.channel.OFDMChannel(model, transmitter.resource_grid, normalize_channel=True)
    y = air(sent, 0.05)
    block = ChannelEstimator(transmitter.resource_grid, "16qam")
    decoded = phy.nr.PUSCHReceiver(transmitter, channel_estimator=block)(y, torch.tensor(0.05))
    assert np.array_equal(decoded, bits)


def test_what_does_not_fit_the_grid_is_refused():
    grid, y, _ = link("single")
    with pytest.raises(ValueError, match="76 subcarriers"):
        ChannelEstimator(grid)(y[..., :64], 0.01)
    with pytest.raises(ValueError, match="no pilots"):
        ChannelEstimator(phy.ofdm.ResourceGrid(14, 64, 30e3))
