import re

import pytest
from reference import WAVEFORMS, noise, paper_frame, trials

from gridevo import Frame, ModelWarning, Paths, constellation, estimator
from gridevo.estimators.diagnosis.misfit import pilot_echo

TWO = Paths([0.8, 0.5], [-2.3, 1.4], [0, 2.5])


@pytest.mark.parametrize(
    ("sent_as", "paths", "read_as", "transposed", "cause"),
    [
        (Frame(), TWO, Frame(pilot=(17, 17)), False, "MATLAB counts from 1.*16,16"),
        (
            Frame(),
            Paths([0.4, 0.9], [1, -2], [0, 3]),
            Frame(pilot=(17, 17)),
            False,
            "try pilot 16,16",
        ),
        (Frame(pilot=(5, 8)), TWO, Frame(), False, "pilot's position"),
        (Frame(), TWO, Frame(), True, "the transpose fits"),
        (Frame(), Paths([0.8, 0.5], [1, 4.6], [1, 2]), Frame(), False, "raise max_doppler to 5$"),
        (Frame(), Paths([0.8, 0.5], [1, 2], [1, 4.5]), Frame(), False, "raise max_delay to 5$"),
        (Frame(), Paths([0.8, 0.5], [1, 2], [1, 7]), Frame(), False, "raise max_delay to 7$"),
        (paper_frame("rcp"), Paths([1], [1.3], [1.5]), Frame(), False, "waveform"),
    ],
)
def test_a_misfit_names_its_cause(sent_as, paths, read_as, transposed, cause, rng):
    sent = sent_as.embed(rng.choice(constellation().points, 871))
    received = sent_as.propagate(sent, paths) + 0.1 * noise(rng, 32, 32)
    with pytest.warns(ModelWarning) as caught:
        estimator("refined", read_as).estimate(received.T if transposed else received)
    assert any(re.search(cause, str(each.message)) for each in caught)


@pytest.mark.parametrize("waveform", WAVEFORMS)
@pytest.mark.parametrize("snr_db", [0, 20, 40])
def test_a_frame_that_fits_is_seldom_warned_of(waveform, snr_db):
    frame = paper_frame(waveform)
    grids = [trial.received for trial in trials(30, snr_db, frame)]
    assert sum(bool(r.warnings) for r in estimator("refined", frame).estimate_stack(grids)) <= 1


@pytest.mark.parametrize(("doppler", "warned"), [(1.99, True), (0.6, False)])
def test_a_doppler_at_the_end_of_a_whole_period_has_an_unsure_sign(doppler, warned, rng):
    frame = Frame(4, 64, 2, 4)
    received = frame.propagate(frame.embed(), Paths([1], [doppler], [1.3])) + noise(rng, 4, 64)
    (result,) = estimator("refined", frame).estimate_stack([received])
    assert any("sign is unsure" in text for text in result.warnings) == warned


@pytest.mark.parametrize("link", ["ideal", "rcp-rrc", "cp-ofdm", "zak-gaussian-sinc"])
def test_the_quick_echo_is_what_the_frame_propagates(link):
    frame = paper_frame(link)
    paths = Paths([1, 0.5j, -0.3, 0.2], [1.5, 1.5, -2.2, -2.2], [0.4, 2.5, 2.5, 2.5])
    echo = pilot_echo(frame, paths.gains, paths.dopplers, paths.delays)
    assert echo == pytest.approx(frame.propagate(frame.embed(), paths), abs=0.02)
