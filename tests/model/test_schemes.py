import pickle
from dataclasses import replace

import numpy as np
import pytest
import reference
from outside import data, ofdm_set
from reference import SCHEMES, e, error_db, noise, random_paths, scheme_frame

import gridevo
from gridevo import Frame, Paths, PilotWarning
from gridevo.model.parts import scheme_of, window_of

CP = {"waveform": "cp", "prefix_length": 4}


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.parametrize("m", [11, 12])
def test_the_transform_is_unitary_and_the_channel_follows_the_model(name, m, rng):
    frame = scheme_frame(name, 4, m)
    cells = np.eye(4 * m).reshape(-1, 4, m)
    columns = scheme_of(frame).to_slots(cells).reshape(4 * m, -1)
    assert np.allclose(columns @ columns.conj().T, np.eye(4 * m))
    assert np.allclose(frame.demodulate(frame.modulate(cells)), cells)

    paths = random_paths(rng, frame)
    matrix, sent = reference.matrix(frame, paths), noise(rng, 4 * m)
    assert error_db(gridevo.channel_matrix(frame, paths), matrix) < -180
    assert error_db(gridevo.channel_operator(frame, paths).H @ sent, matrix.conj().T @ sent) < -180
    echo = frame.window((matrix @ frame.embed().ravel()).reshape(frame.shape))
    assert error_db(frame.pilot_response(paths).sum(axis=0), echo) < -180
    other = random_paths(rng, frame)
    error = error_db(reference.matrix(frame, other), matrix)
    assert reference.db(gridevo.nmse(frame, paths, other)) == pytest.approx(error, abs=1e-9)


def test_ofdm_gives_sionnas_frames():
    a, frame, _ = ofdm_set("sparse_500kmh")
    for i, paths in enumerate(map(Paths, a["gains"], a["dopplers"], a["delays"])):
        assert error_db(frame.propagate(a["probe"][i], paths), a["probe_out"][i]) < -120


@pytest.mark.parametrize("name", ["zhang_N62", "zhang_N64", "rou_N63", "rou_N256", "dong_N128"])
def test_afdm_gives_other_programs_blocks(name):
    a = np.load(data(f"afdm/{name}.npz"))
    m, prefix = a["x"].shape[1], int(a["prefix"])
    rates = float(a["c1"]), float(a["c2"])
    frame = Frame(1, m, 0, 0, waveform="cp", prefix_length=prefix, scheme="afdm", chirp_rates=rates)
    for i in range(2 if name.startswith("rou") else 6):
        h, k, l = a["gains"][i], a["dopplers"][i], a["delays"][i]
        k, lead = (k, prefix) if name.startswith("dong") else (-k, 0)
        paths = Paths(h * e(k * (l + lead) / m), k * (m + prefix) / m, l)
        assert error_db(frame.propagate(a["x"][i : i + 1], paths), a["y"][i]) < -80


def test_a_measured_response_is_a_frame_of_ones():
    frame = Frame(8, 5, 2, 2, scheme="ofdm", subcarrier_spacing=50, slot_duration=0.25)
    times, frequencies = 0.25 * np.arange(8)[:, None], 50 * np.arange(-2, 3)
    paths = Paths([e(1.5 * 0.7 / 40)], [1.5], [0.7])
    hertz, seconds = 1.5 * frame.doppler_bin_hz, 0.7 * frame.delay_bin_s
    response = e(hertz * times - seconds * frequencies)
    assert np.allclose(frame.propagate(np.ones((8, 5)), paths), response)


def test_a_comb_lies_where_sionna_puts_it():
    a, frame, _ = ofdm_set("tdl-d_500kmh")
    comb = {"layout": "comb", "symbols": [2, 5, 8, 11], "every": 2, "offset": 1, "between": "empty"}
    own = replace(frame, pilots=comb | {"guard_carriers": [6, 5], "dc_null": True}, data_mask=None)
    assert np.allclose(np.abs(own.pilots), np.abs(a["pilots"]))
    assert np.array_equal(own.data_mask, a["data_mask"])


def test_afdms_defaults_leave_the_papers_data_cells():
    frame = Frame(1, 1024, scheme="afdm", pulse="rrc", **CP)
    assert frame.chirp_rates == pytest.approx((11 / 2048, 1 / (2048 * np.pi)))
    assert (frame.data_mask.sum(), np.sum(np.abs(frame.pilots) ** 2)) == pytest.approx((871, 1000))
    assert replace(frame, max_doppler=9).chirp_rates == frame.chirp_rates


@pytest.mark.parametrize("scheme", ["ofdm", "afdm", "single-carrier"])
@pytest.mark.parametrize("size", [(32, 32, 4, 4), (14, 128, 0.47, 3.5)])
def test_default_pilots_tell_all_paths_of_the_range_apart(scheme, size):
    frame = Frame(*size, scheme=scheme, **CP)
    assert frame.data_mask.mean() > 0.6 and not frame.pilots[frame.data_mask].any()
    places = np.meshgrid(*(np.linspace(*ends, 17) for ends in window_of(frame).bounds.T))
    dopplers, delays = (each.ravel() for each in places)
    echoes = frame.pilot_response(Paths(np.ones(17 * 17), dopplers, delays)).reshape(17 * 17, -1)
    echoes /= np.linalg.norm(echoes, axis=1)[:, None]
    far = np.hypot(dopplers - dopplers[:, None], delays - delays[:, None]) > 1.5
    assert np.abs(echoes @ echoes.conj().T)[far].max() < 0.7


def test_data_keeps_off_pilots_unless_a_mask_puts_it_there():
    pilots = np.eye(32)
    assert np.array_equal(Frame(scheme="ofdm", pilots=pilots).data_mask, pilots == 0)
    assert Frame(scheme="ofdm", pilots=pilots, data_mask=np.ones(32)).data_mask.all()


def test_a_range_beside_pilots_may_be_fractional():
    frame = Frame(14, 64, 0.75, 2.5, scheme="ofdm", **CP)
    assert window_of(frame).bounds.tolist() == [[-0.75, 0], [0.75, 2.5]]
    assert replace(pickle.loads(pickle.dumps(frame)), max_doppler=20).min_doppler == -20
    sized = Frame.for_channel(120, 2e-6, scheme="ofdm", waveform="cp", window_advance=3)
    assert sized.max_doppler * sized.doppler_bin_kmh == pytest.approx(120)
    assert sized.prefix_length == sized.max_delay + 3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"scheme": "ofmd"}, "did you mean 'ofdm'"),
        ({"scheme": "afdm"}, "needs a sampled waveform"),
        ({"scheme": "single-carrier"}, "needs a sampled waveform"),
        ({"scheme": "ofdm", "chirp_rates": (0.1, 0)}, "'ofdm' has no chirp_rates"),
        ({"scheme": "afdm", "chirp_rates": 0.1, **CP}, "c1 then c2"),
        ({"scheme": "afdm", "chirp_rates": (0.1, 0), "pulse": "ofdm", **CP}, "a cyclic prefix"),
        ({"scheme": "ofdm", "pilot": (3, 3)}, "OTFS's single pilot"),
        ({"scheme": "ofdm", "max_doppler": 17}, "lower max_doppler to 16"),
        ({"window_advance": 5, **CP}, "past the prefix of 4"),
        ({"window_advance": 1, "waveform": "rcp", "prefix_length": 4}, "set waveform to 'cp'"),
        ({"window_advance": 4, "pilot": (16, 24), **CP}, "move the pilot to a delay below 24"),
        ({"slot_duration": 1e-3}, "needs the scheme 'ofdm' and the waveform 'ideal'"),
        ({"scheme": "ofdm", "slot_duration": 1e-3, **CP}, "not 'ofdm' and 'cp'"),
        ({"pilots": {"layout": "comb"}}, "is for the scheme 'ofdm'"),
        ({"scheme": "ofdm", "pilots": {"layout": "comb", "symbols": [32]}}, "outside the frame"),
        ({"scheme": "ofdm", "pilots": {"layout": "comb", "guard_carriers": [16, 16]}}, "no pilot"),
        ({"scheme": "ofdm", "pilots": {"layout": "comb", "between": "zeros"}}, "data, empty"),
    ],
)
def test_a_setting_that_does_not_fit_the_scheme_is_refused_with_its_cause(settings, cause):
    with pytest.raises(ValueError, match=cause):
        Frame(**settings)


def test_afdms_default_guard_holds_every_echo_of_its_pilot():
    frame = Frame(1, 128, 1, 4, scheme="afdm", waveform="cp", prefix_length=4)
    sent, paths = frame.embed(1), Paths([1, 1], [-1.03125, 1.03125], [0, 4])  # a cycle a block
    echo = np.abs(frame.propagate(frame.pilots, paths)) > 1
    leakage = frame.propagate(sent - frame.pilots, paths)
    assert np.count_nonzero(~frame.data_mask) > 2 * 128 // 4 + 1
    assert echo.sum() == 2 and np.abs(leakage[echo]).max() < 1e-9
    with pytest.warns(PilotWarning, match="needs a guard of 24"):
        Frame(1, 32, 1, 4, scheme="afdm", waveform="cp", prefix_length=4)
