"""Files made after people's reports of real grids, and captures from the air, by one command."""

import shlex
from pathlib import Path

import numpy as np
import pytest
from outside import data

RESPONSE = "--layout time-frequency --slot-duration 0.002 --subcarrier-spacing"
CSI = f"{RESPONSE} 312500"
RADAR = (
    "--layout time-frequency --slot-duration 0.00012 --subcarrier-spacing 1.2e7 "
    "--carrier-frequency 7.7e10 --round-trip --antenna-spacing 0.5"
)
OFDM = "--scheme ofdm --waveform cp --pulse ofdm"
GROUPS = np.r_[-28:-1:2, -1, 1:28:2, 28]
PREFIXES = ",".join(map(str, ([10] + [9] * 6) * 2))
ROOM = [(0, 60, 1), (0, 210, 0.5), (37, 130, 0.3)]
TARGETS = [(0, 14.01, 1), (2106, 35.36, 0.6), (-2671, 49.37, 0.4)]
STREET = [(420, 350, 1), (-610, 1600, 0.6), (150, 3100, 0.35)]


@pytest.fixture
def estimate(cli):
    for path in data("awkward-3").iterdir():
        Path(path.name).symlink_to(path)
    return lambda line: cli("estimate --json", *shlex.split(line))


def check(run, truth, delay_offset=False):
    """Each frame has these (Hz, ns, size) within 0.05 bins, and no other path that matters."""
    bins = run.json["bin"]["doppler_hz"], run.json["bin"]["delay_s"] * 1e9
    for entry in run.json["frames"]:
        paths = entry["resolved"]
        found = np.array([(each["doppler_hz"], each["delay_s"] * 1e9) for each in paths])
        sizes = np.array([np.linalg.norm(each.get("gains") or each["gain"]) for each in paths])
        found[:, 1] -= (found[0, 1] - truth[0][1]) * delay_offset
        assert len(paths) >= len(truth) and sizes[len(truth) :].sum() < 0.05 * sizes[0], found
        for hertz, nanoseconds, size in truth:
            errors = np.abs((found - (hertz, nanoseconds)) / bins).max(axis=1)
            assert errors.min() < 0.05, found
            assert size is None or sizes[errors.argmin()] / sizes[0] == pytest.approx(
                size, abs=0.04
            )


ROWS = {
    f"radar_mixer.npy {RADAR} --antennas 4 --swap-iq": TARGETS,
    f"csi_imag_first.npy {CSI} --swap-iq": ROOM,
    f"csi_uneven.npz --key csi {CSI}": ROOM,
    f"csi_null_masked.npz --key h --pilots csi_null_masked.npz:used {CSI}": ROOM,
    f"csi_30_groups.npy {CSI} --subcarriers={','.join(map(str, GROUPS))}": ROOM,
    f"csi_30_groups.npy {RESPONSE} 625e3 --subcarriers={','.join(map(str, GROUPS / 2))}": ROOM,
    f"csi_early.npy {CSI}": [(0, -30, 1), (0, 120, 0.5), (37, 40, 0.3)],
    f"early_path.npz --key y --pilots early_path.npz:p {OFDM} --prefix-length 8 --window-advance 4 "
    "--max-doppler 1 --max-delay 5": [(420, 0, 1), (-610, -1700, 0.5), (150, 2200, 0.35)],
    f"nr_used.mat --key rxGrid --pilots nr_used.mat:refGrid {OFDM} --prefix-length 9 --antennas 2 "
    "--antenna-spacing 0.5 --max-doppler 1 --fft-size 128 --max-delay 8": STREET,
    f"lte_no_dc.mat --key rxGrid --pilots lte_no_dc.mat:refGrid {OFDM} --max-doppler 1 "
    f"--prefix-length {PREFIXES} --fft-size 128 --max-delay 8 --subcarriers=-36..-1,1..36 "
    "--method data-aided": STREET,
    f"nr_long_prefix.npz --key rx --pilots nr_long_prefix.npz:p {OFDM} --max-doppler 1 "
    f"--data-mask nr_long_prefix.npz:mask --prefix-length {PREFIXES} --max-delay 8 "
    "--doppler-bins 14 --delay-bins 128 --layout time --start 0": STREET,
    f"two_layers.npz --key y --pilots two_layers.npz:ports {OFDM} --prefix-length 6 --streams 2 "
    "--max-doppler 1 --max-delay 5": [(hertz, ns, None) for hertz, ns, _ in STREET],
}


@pytest.mark.parametrize("line", ROWS, ids=lambda line: line.split()[0])
def test_the_paths_come_without_a_warning(estimate, line):
    check(run := estimate(line), ROWS[line])
    assert "warning" not in run.err


@pytest.mark.parametrize("kind", ["nan", "zeros", "junk"])
def test_null_subcarriers_are_named_and_left_out(estimate, kind):
    check(run := estimate(f"csi_null_{kind}.npy {CSI}"), ROOM)
    assert "column(s) 0 to 3, 32, 61 to 63" in run.err


def test_each_packets_own_phase_is_taken_out(estimate):
    check(run := estimate(f"csi_packet_phase.npy {CSI}"), ROOM, delay_offset=True)
    assert "note: each row has its own phase" in run.err


def test_an_offset_that_the_pilots_alias_is_found_or_warned_of(estimate):
    run = estimate(
        f"offset_1300.npz --key y --pilots offset_1300.npz:p {OFDM} --prefix-length 6 "
        "--max-doppler 0.5 --max-delay 5"
    )
    if not any(word in run.err for word in ("offset", "alias")):
        check(run, [(1360, 350, 1), (1210, 1600, 0.6), (1320, 3100, 0.35)])


@pytest.mark.parametrize(
    "line",
    [f"radar_tdm.npy {RADAR} --antennas 8", f"array_last_flipped.npy {CSI} --antennas 3"],
    ids=lambda line: line.split()[0],
)
def test_a_line_that_is_not_as_stated_is_warned_of(estimate, line):
    (entry,) = estimate(f"{line} --antenna-spacing 0.5").json["frames"]
    assert "CalibrationWarning" in entry["warning_kinds"]


def test_layers_that_are_taken_for_frames_name_the_flag(estimate):
    line = f"two_layers.npz --key y --pilots two_layers.npz:ports {OFDM} --prefix-length 6"
    assert "--streams 2" in estimate(f"{line} --max-doppler 1").refusal()


@pytest.mark.parametrize("name", ["rays_one_link", "rays_power_phase_static"])
def test_a_ray_tracers_powers_and_phases_are_fixed_paths(estimate, cli, name):
    line = f"simulate --channel csv -O file={name}.csv --waveform rcp --prefix-length 4 --frames 2"
    assert "warning" not in cli(line).err
    stored = np.load("frames.npz")
    assert stored["gains"][0] / stored["gains"][0, 0] == pytest.approx([1, 0.6j, -0.35], abs=1e-3)
    assert stored["delays"][0] / 480e3 == pytest.approx([350e-9, 1600e-9, 3100e-9])
    assert not stored["dopplers"].any()
    assert np.allclose(*stored["delays"]) == (name == "rays_one_link")


def test_a_wifi_cards_raw_packets_give_a_room_that_stands_still(cli):
    card = np.load(data("measured/wifi5300.npz"))
    np.savez("csi.npz", csi=card["csi"][:64], time_s=card["time_s"][:64])
    run = cli(
        "estimate csi.npz --layout time-frequency --antennas 3 --subcarrier-spacing 312500 --json",
        f"--subcarriers={','.join(map(str, GROUPS))}",
    )
    paths = run.json["frames"][0]["resolved"]
    sizes = np.array([np.linalg.norm(each["gains"]) for each in paths])
    strong = [
        each["doppler_hz"] for each, size in zip(paths, sizes, strict=True) if size > sizes[0] / 10
    ]
    assert max(each["delay_s"] for each in paths[:3]) < 500e-9
    assert strong and np.abs(strong).max() < 2


def test_lte_subframes_with_their_own_pilots_go_through_one_command(cli):
    path = data("captures/lte1p4_rtlsdr.npz")
    capture = np.load(path)
    run = cli(
        f"estimate {path} --key received --pilots {path}:pilots --ignored {path}:pilots_port1 "
        f"--data-mask {path}:data_mask {OFDM} --out h.npz",
        *(f"--{x.replace('_', '-')}={capture[x]}" for x in ("max_doppler", "max_delay")),
        f"--prefix-length={','.join(map(str, capture['true_prefixes']))}",
    )
    assert run.status == 0, run.err
    saved, pilots, received = np.load("h.npz"), capture["pilots"], capture["received"]
    assert saved["response"].shape == saved["response_variance"].shape == (70, 14, 128)
    misfit = np.abs(received - saved["response"] * pilots)[pilots != 0] ** 2
    assert misfit.mean() < 0.15 * np.mean(np.abs(received[pilots != 0]) ** 2)
