import numpy as np
import pytest
from outside import pulse_file
from reference import LINKS, error_db, noise, paper_frame

from gridevo import Paths
from gridevo.model.pulses import PULSES


def test_the_suites_cover_every_pulse_on_every_waveform_that_takes_it():
    covered = {(link["waveform"], link.get("pulse", "sinc")) for link in LINKS.values()}
    assert covered == {(each, name) for name, kind in PULSES.items() for each in kind.waveforms}


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("gnuradio_rcp_rrc22", -42),
        ("gnuradio_cp_rrc35", -48),
        ("gnuradio_cp_ofdm", -28),
        ("gnuradio_cp_ofdm-zero-based", -28),
        ("sionna_cp", -39),
        ("zak_spread_pilot", -52),
    ],
)
def test_the_true_paths_predict_what_other_programs_received(name, most):
    arrays, frame, channels = pulse_file(name)
    predicted = [frame.propagate(*each) for each in zip(arrays["x_dd"], channels, strict=True)]
    assert error_db(np.array(predicted), arrays["y_dd_clean"]) < most


@pytest.mark.parametrize("link", [name for name in LINKS if name.startswith(("rcp-", "cp-"))])
def test_with_whole_delays_all_pulses_agree(link, rng):
    sent, paths = noise(rng, 32, 32), Paths([1, 0.5j, -0.3], [1.3, -2.6, 0.1], [0, 2, 4])
    plain = paper_frame(LINKS[link]["waveform"]).propagate(sent, paths)
    assert error_db(paper_frame(link).propagate(sent, paths), plain) < -200
