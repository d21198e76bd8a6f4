import numpy as np
import pytest
from outside import data

import gridevo

FRAME = gridevo.Frame()


@pytest.mark.parametrize(
    ("name", "options"), [("eva", {"rays": 3}), ("tdl-d", {"delay_spread_s": 1e-7})]
)
def test_a_standards_table_gives_its_channel(name, options):
    file = data(f"profiles/{name.replace('-', '_')}.csv")
    read = gridevo.channel("csv", FRAME, file=file, speed_kmh=120, **options)
    own = gridevo.channel(name, FRAME, speed_kmh=120, **options)
    assert np.allclose(*(gridevo.simulate(each, 20).received for each in (read, own)))


def test_linear_powers_and_any_unit(tmp_path, rng):
    (tmp_path / "p.csv").write_text("Delay (us);Power\n0;3\n2,5;1\n")
    paths = gridevo.channel("csv", FRAME, file=tmp_path / "p.csv", rays=2000).draw(rng)
    assert np.unique(paths.delays) == pytest.approx([0, 1.2])
    assert np.sum(np.abs(paths.gains[paths.delays == 0]) ** 2) == pytest.approx(0.75, abs=0.06)
    assert paths.doppler_spread == pytest.approx(3.953 / 2**0.5, rel=0.05)


@pytest.mark.parametrize(
    ("text", "cause"), [("delay,power_db\n0,0", "its unit"), ("delay_s,power\n0,-3", "power_db")]
)
def test_a_bad_profile_names_the_cause(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        gridevo.channel("csv", FRAME, file=tmp_path / "p.csv")


def test_a_column_of_paths_that_is_not_used_is_named(tmp_path):
    text = "link,path_id,delay_s,doppler_hz,doppler_rate,gain_re,gain_im\n0,0,0,9,40,1,0"
    (tmp_path / "p.csv").write_text(text)
    with pytest.warns(gridevo.FileWarning, match=r"column\(s\) doppler_rate$"):
        gridevo.channel("csv", FRAME, file=tmp_path / "p.csv")
