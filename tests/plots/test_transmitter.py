import numpy as np
import pytest
from matplotlib.figure import Figure

import gridevo

OFDM = gridevo.Frame(
    4, 64, 1, scheme="ofdm", waveform="cp", prefix_length=4, pulse="ofdm", pilots={"layout": "none"}
)
RRC = gridevo.Frame(waveform="rcp", prefix_length=4, pulse="rrc", pilots={"layout": "none"})


def test_ofdms_papr_follows_the_known_law():
    (line,) = gridevo.plot_papr(OFDM, count=400, ax=Figure().add_subplot()).lines
    # Ochiai and Imai, 2001: peaks above g come at the rate sqrt(pi g / 3) exp(-g) a sample.
    level = 10 ** (np.interp(-0.3, -line.get_ydata(), line.get_xdata()) / 10)
    rate = np.sqrt(np.pi * level / 3) * np.exp(-level)
    assert 1 - np.exp(-4 * 64 * rate) == pytest.approx(0.3, abs=0.1)


def test_the_spectrum_is_the_raised_cosine_until_an_amplifier_widens_it():
    axes = Figure().add_subplot()
    for backoff_db in (None, 3):
        gridevo.plot_spectrum({"$a": RRC}, backoff_db=backoff_db, count=20, ax=axes)
    clean, wide = (np.interp([0, 240, 400], *line.get_data()) for line in axes.lines)
    assert clean[:2] == pytest.approx([0, -3], abs=0.6)
    assert clean[2] < -70 < -40 < wide[2]


def test_frames_need_labels():
    with pytest.raises(ValueError, match="by label"):
        gridevo.plot_papr([RRC, OFDM])
