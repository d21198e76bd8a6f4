import numpy as np
import pytest

from gridevo import Frame, channel
from gridevo.channels.cluster_tables import CDL, RAY_OFFSETS
from gridevo.channels.profiles import TDL

LINE = Frame(antennas=2, antenna_spacing=0.5)


@pytest.mark.parametrize("name", CDL)
def test_the_clusters_have_the_tapped_lines_profile(name, rng):
    rows = np.array(CDL[name].rows)[int(CDL[name].direct) :]
    assert np.allclose(rows[:, :2].T, TDL[name.replace("cdl", "tdl")], atol=0.011)
    paths = channel(name, LINE, delay_spread_s=100e-9).draw(rng)
    assert len(paths) == 20 * len(rows) + CDL[name].direct
    assert np.sum(np.abs(paths.gains) ** 2) == pytest.approx(1)
    assert paths.delay_spread * LINE.delay_bin_s == pytest.approx(100e-9, rel=0.01)


def test_the_rays_have_unit_spread():
    assert np.std(RAY_OFFSETS) == pytest.approx(1, abs=1e-3)


def test_the_direct_ray_follows_the_geometry(rng):
    """In CDL-D it leaves along azimuth 0, 8.5 degrees down, and the terminal sees it at 180."""
    level, top = np.cos(np.radians(8.5)), 500 / LINE.doppler_bin_kmh
    up = channel("cdl-d", LINE, heading_deg=180, broadside_deg=-30).draw(rng)
    assert (up.dopplers[0], up.angles[0]) == pytest.approx(
        (top * level, np.degrees(np.arcsin(level / 2)))
    )
    down = channel("cdl-d", LINE, heading_deg=60, broadside_deg=-30, direction="downlink").draw(rng)
    assert (down.dopplers[0], down.angles[0]) == pytest.approx((-top * level / 2, -up.angles[0]))
