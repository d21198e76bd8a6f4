"""The check of the stated pulse."""

import numpy as np
import pytest
from outside import foreign_frames, pulse_file
from reference import paper_frame, trials

from gridevo import Frame

CP = "--waveform cp --prefix-length 4"


def advice(run):
    lines = run.err.replace("impulses", "").splitlines()
    return [line.rpartition("; give ")[2] for line in lines if "pulse" in line]


@pytest.mark.parametrize("command", ["estimate", "detect"])
@pytest.mark.parametrize(
    ("true", "stated", "flags"),
    [
        ({"pulse": "ofdm-zero-based"}, "", "--pulse ofdm-zero-based"),
        ({"pulse": "rrc", "rolloff": 0.3}, "--taps=-6,10", "--pulse rrc --rolloff 0."),
    ],
)
def test_the_flags_that_the_warning_names_end_it(cli, command, true, stated, flags):
    frame = Frame(waveform="cp", prefix_length=4, **true)
    np.save("y.npy", [trial.received for trial in trials(2, 25, frame)])
    run = cli(f"{command} y.npy {CP} {stated} --json")
    (given,) = advice(run)
    assert given.startswith(flags)
    assert given in run.json["frames"][1]["warnings"][0]
    again = cli(f"{command} y.npy {CP} {stated} {given}")
    assert (again.status, advice(again)) == (0, [])


def test_gnu_radios_filter_is_named(cli):
    np.save("y.npy", pulse_file("gnuradio_cp_rrc35")[0]["y_dd"])
    (given,) = advice(cli(f"estimate y.npy {CP}"))
    assert given.split()[:3] == ["--pulse", "rrc", "--rolloff"]
    assert float(given.split()[3]) == pytest.approx(0.35, abs=0.05)


def test_other_programs_frames_get_no_warning_of_the_pulse(cli):
    for each in foreign_frames():
        run = cli("estimate --key y_dd", each.path, *each.flags())
        assert (run.status, advice(run)) == (0, []), each.path.name


def test_sionnas_taps_are_named(cli):
    np.save("y.npy", pulse_file("sionna_cp")[0]["y_dd"])
    assert advice(cli(f"estimate y.npy {CP}")) == ["--pulse sinc --taps=-6,10"]


@pytest.mark.parametrize("true", ["ideal", "rcp", "cp-rrc"])
def test_a_sampled_frame_does_not_pass_for_the_default_waveform(cli, true):
    named = []
    for trial in trials(4, 15, paper_frame(true)):
        np.save("y.npy", trial.received)
        named.append("give --waveform" in cli("estimate y.npy").err)
    assert sum(named) == 0 if true == "ideal" else sum(named) >= 3  # one alone may not show it
