import numpy as np
import pytest

from gridevo import CHANNELS, Frame, ModelWarning, channel


@pytest.mark.parametrize(
    ("frame", "options", "remedy"),
    [
        (Frame(), {"speed_kmh": 600}, "raise max_doppler"),
        (Frame(waveform="cp", prefix_length=4), {}, "raise max_doppler"),
        (Frame(min_doppler=0), {}, "lower min_doppler"),
        (Frame(), {"max_delay_s": 9e-6}, "raise max_delay"),
        (Frame(waveform="rcp", prefix_length=2), {}, "raise prefix_length"),
    ],
)
def test_a_channel_beyond_the_frame_is_warned_of(frame, options, remedy):
    with pytest.warns(ModelWarning, match=remedy):
        channel("paper", frame, **options)


def test_unknown_names_get_the_nearest():
    with pytest.raises(ValueError, match="did you mean 'tdl-"):
        channel("tdla", Frame())
    with pytest.raises(ValueError, match="did you mean 'rays'"):
        channel("eva", Frame(), ray=3)


@pytest.mark.parametrize("axis", ["delays", "dopplers"])
@pytest.mark.parametrize("model", CHANNELS)
def test_every_model_rounds_the_axis_asked_for(model, axis, tmp_path):
    file = tmp_path / "paths.csv"
    file.write_text("delay_s,doppler_hz,gain_re,gain_im\n3e-6,900,1,0\n")
    options = {"file": file} if model == "csv" else {}
    plain, rounded = (
        channel(model, Frame(), **options, **more).draw(np.random.default_rng(1))
        for more in ({}, {f"whole_{axis}": True})
    )
    other = "delays" if axis == "dopplers" else "dopplers"
    assert np.array_equal(getattr(rounded, axis), getattr(plain, axis).round())
    assert np.array_equal(getattr(rounded, other), getattr(plain, other))


def test_speeds_are_measured_against_the_frames_waves():
    sonar = Frame(subcarrier_spacing=32, carrier_frequency=15e3, propagation_speed=1500)
    model = channel("rician", sonar, speed_kmh=0.72, direct_doppler=1)
    assert model.draw(np.random.default_rng(1)).dopplers[0] == pytest.approx(2)
