import numpy as np
import pytest

from gridevo import Frame, channel
from gridevo.channels.tables import CDL, LINE_OF_SIGHT_DB, RAY_OFFSETS, TDL

LINE = Frame(antennas=2, antenna_spacing=0.5)


@pytest.mark.parametrize("name", CDL)
def test_the_clusters_have_the_tapped_lines_profile(name, rng):
    rows = np.array(CDL[name].rows)[int(CDL[name].direct) :]
    assert np.allclose(rows[:, :2].T, TDL_TABLES[name.replace("cdl", "tdl")], atol=0.011)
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


# TR 38.901, tables 7.7.2-1 to 7.7.2-5
# fmt: off
TDL_TABLES = {
    "tdl-a": (
        [0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586],
        [-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8,
         -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7],
    ),
    "tdl-b": (
        [0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834],
        [0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9,
         -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3],
    ),
    "tdl-c": (
        [0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523],
        [-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7,
         -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8],
    ),
    "tdl-d": (
        [0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525],
        [-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7],
    ),
    "tdl-e": (
        [0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519],
        [-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2, -29.8,
         -29.2],
    ),
}
# fmt: on


def test_the_tapped_delay_lines_are_the_standards():
    assert TDL == TDL_TABLES
    assert LINE_OF_SIGHT_DB == {"tdl-d": -0.2, "tdl-e": -0.03}
