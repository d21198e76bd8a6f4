import pytest

from gridevo import Frame, ModelWarning, channel


@pytest.mark.parametrize(
    ("frame", "options", "remedy"),
    [
        (Frame(), {"speed_kmh": 600}, "raise max_doppler"),
        (Frame(waveform="cp", prefix_length=4), {}, "raise max_doppler"),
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
