import numpy as np

from gridevo import Frame, channel
from gridevo.model.parts import waveform_of


def test_links_take_turns_and_act_as_the_file_says(tmp_path, rng):
    file = tmp_path / "paths.csv"
    file.write_text(
        "link,delay_s,doppler_hz,gain_re,gain_im\n"
        "a,1e-6,900,3e-8,0\na,7e-6,-1500,0,4e-8\nb,2e-6,0,1,1\n"
    )
    frame = Frame()
    model = channel("csv", frame, file=file)
    t, f = np.arange(32)[:, None] / 15e3, np.arange(32) * 15e3
    expected = 0.6 * np.exp(2j * np.pi * (900 * t - f * 1e-6))
    expected += 0.8j * np.exp(2j * np.pi * (-1500 * t - f * 7e-6))
    assert np.allclose(waveform_of(frame).transfer_function(model.draw(rng, 0)), expected)
    assert [len(model.draw(rng, index)) for index in range(4)] == [2, 1, 2, 1]


def test_a_column_gives_the_angles(tmp_path, rng):
    file = tmp_path / "paths.csv"
    file.write_text("delay_s,Angle (deg),doppler_hz,gain_re,gain_im\n0,-12,0,1,0\n1e-6,40,0,1,0\n")
    model = channel("csv", Frame(antennas=2, antenna_spacing=0.5), file=file)
    assert model.draw(rng).angles.tolist() == [-12, 40]
