"""The grids of real OFDM systems, against a modem and a channel that are written out plainly."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from reference import noise

import gridevo
from gridevo import Frame, Paths

OFDM = {"scheme": "ofdm", "waveform": "cp", "pulse": "ofdm"}
LTE = np.delete(np.arange(-36, 37), 36)
PATHS = Paths([1, 0.5j, -0.3], [0.31, -0.42, 0.1], [-1.3, 2.6, 5.2])


def modem(sent, paths, subcarriers, size, prefixes):
    """Each symbol is a sum of tones, which each path delays and turns. Then an FFT reads it."""
    starts = np.cumsum(np.add(prefixes, size)) - size - prefixes[0]
    period, places = sum(prefixes) + size * len(prefixes), np.arange(size)
    samples = np.zeros((len(sent), size), complex)
    for gain, doppler, delay in zip(paths.gains, paths.dopplers, paths.delays, strict=True):
        tones = np.exp(2j * np.pi * np.outer(subcarriers, places - delay) / size)
        turns = np.exp(2j * np.pi * doppler * (starts[:, None] + places - delay) / period)
        samples += gain * turns * (sent @ tones)
    return np.fft.fft(samples)[:, subcarriers] / size, samples / np.sqrt(size)


def lte(**settings):
    grid = {"fft_size": 128, "subcarriers": LTE, "prefix_length": ([10] + [9] * 6) * 2}
    return Frame(14, 72, 0.5, 8, min_delay=-2, **(OFDM | grid | settings))


def test_propagation_and_samples_are_the_modems(rng):
    frame = lte()
    sent = frame.embed(rng.choice([-1, 1], frame.data_mask.sum()))
    received, _ = modem(sent, PATHS, LTE, 128, frame.prefix_length)
    assert np.allclose(frame.propagate(sent, PATHS), received)
    _, bodies = modem(sent, Paths([1], [0], [0]), LTE, 128, frame.prefix_length)
    symbols = zip(bodies, frame.prefix_length, strict=True)
    samples = np.concatenate([np.append(body[-prefix:], body) for body, prefix in symbols])
    assert np.allclose(frame.modulate(sent), samples)
    assert np.allclose(frame.demodulate(samples), sent)
    assert np.allclose(frame.pulse_shaped(sent)[::4], samples)
    assert (frame.sample_rate, frame.duration, frame.doppler_bin_hz) == (1.92e6, 1e-3, 1e3)


@pytest.mark.parametrize("advance", [0, 3])
def test_whole_delays_shift_the_samples_under_uneven_prefixes(advance, rng):
    frame = lte(pulse="rrc", window_advance=advance)
    sent, samples = frame.embed(rng.choice([-1, 1], frame.data_mask.sum())), np.arange(1920) - 10
    arrived = np.roll(frame.modulate(sent), 12) * np.exp(2j * np.pi * 2 * (samples - 12) / 1920)
    assert np.allclose(frame.propagate(sent, Paths([1], [2], [12])), frame.demodulate(arrived))


@pytest.mark.parametrize("pulse", ["ofdm", "rrc"])
def test_the_response_is_the_diagonal_of_the_channel_and_the_adjoint_is_true(pulse, rng):
    frame = Frame(3, 9, 0.5, 3, fft_size=16, prefix_length=[6, 4, 5], **(OFDM | {"pulse": pulse}))
    paths = Paths([1, 0.5j], [0.3, -0.4], [1, 3])
    matrix, probe = gridevo.channel_matrix(frame, paths), rng.standard_normal(27)
    assert np.allclose(matrix.diagonal(), frame.response(paths).ravel())
    assert np.allclose(gridevo.channel_operator(frame, paths).H @ probe, matrix.conj().T @ probe)


def test_a_measured_response_has_any_times_and_subcarriers(rng):
    seconds, numbers = 5 + np.sort(rng.random(20)), np.sort(rng.uniform(-8, 8, 12))
    frame = Frame(
        20, 12, 3, 6, scheme="ofdm", fft_size=16, subcarriers=numbers, symbol_times=seconds
    )
    hertz, delay = 1.5 * frame.doppler_bin_hz, 2.3 * frame.delay_bin_s
    wanted = np.exp(2j * np.pi * np.subtract.outer(hertz * seconds, delay * numbers * 15e3))
    found = frame.propagate(np.ones(frame.shape), Paths([1], [1.5], [2.3]))
    assert np.allclose(found / found[0, 0], wanted / wanted[0, 0])
    assert frame.doppler_bin_hz == pytest.approx(19 / 20 / np.ptp(seconds))
    cycles = np.subtract.outer(1.5 * frame.row_times, 2.3 * frame.column_frequencies)
    assert np.allclose(found, np.exp(2j * np.pi * (cycles - 1.5 * 2.3 / (20 * 16))))


@pytest.mark.parametrize(
    "settings", [{}, {"pulse": "rrc"}, {"waveform": "rcp", "prefix_length": 9}]
)
def test_paths_on_a_lattice_add_up(settings, rng):
    frame = lte(**settings)
    dopplers, delays = (x.ravel() for x in np.mgrid[-0.5:0.6:0.25, -3:10:0.5])
    paths, sent = Paths(rng.standard_normal(len(delays)), dopplers, delays), frame.embed(1)
    each = [Paths(*path) for path in zip(paths.gains, dopplers, delays, strict=True)]
    assert np.allclose(frame.response(paths), sum(map(frame.response, each)))
    assert np.allclose(frame.propagate(sent, paths), sum(frame.propagate(sent, x) for x in each))


@pytest.mark.parametrize(
    ("spacing", "slot", "long"), [(15e3, 0, [0, 7]), (30e3, 1, [0]), (60e3, 1, [])]
)
def test_an_nr_slot_has_the_standards_prefixes(spacing, slot, long):
    frame = Frame.for_nr_slot(spacing, 106, slot=slot)
    wanted = np.full(14, 144)
    wanted[long] += round(16 * spacing / 15e3)
    assert frame.fft_size == 2048 and (frame.prefix_length == wanted).all()
    assert frame.max_doppler * frame.doppler_bin_kmh == pytest.approx(120)


def test_an_early_path_widens_the_single_pilots_window():
    frame = Frame(min_delay=-2)
    window = frame.window(frame.propagate(frame.embed(1), Paths([1], [0], [-2])))
    assert frame.guard == (8, 6) and window.shape == frame.window_shape == (9, 7)
    assert np.allclose(window, frame.pilot_response(Paths([1], [0], [-2]))[0])


def test_other_pilots_trade_places_with_the_data():
    frame = lte()
    moved = np.roll(frame.pilots, 1, axis=1)
    assert frame.with_pilots(moved) == lte(pilots=moved)
    assert frame.with_pilots(1j * frame.pilots) == replace(frame, pilots=1j * frame.pilots)
    assert pickle.loads(pickle.dumps(frame)) == frame


def test_defaults_that_are_stated_change_nothing():
    stated = {"fft_size": 8, "subcarriers": range(-4, 4), "ignored": np.zeros((3, 8))}
    frame = Frame(3, 8, 1, 2, prefix_length=[2] * 3, **OFDM, **stated)
    assert frame == Frame(3, 8, 1, 2, prefix_length=2, **OFDM)
    assert replace(frame, delay_bins=16, pilots={"layout": "comb"}, data_mask=None).fft_size == 16


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fft_size": 64}, "smaller than the grid's 72"),
        ({"fft_size": 72}, "outside an FFT of 72"),
        ({"subcarriers": LTE[::-1]}, "must rise"),
        ({"subcarriers": LTE[1:]}, "72 real numbers"),
        ({"subcarriers": LTE + 0.5}, "whole"),
        ({"prefix_length": [9] * 13}, "each of the 14"),
        ({"prefix_length": [9] * 13 + [7]}, "shorter than max_delay"),
        ({"waveform": "rcp"}, "for each symbol needs"),
        ({"scheme": "otfs"}, "OFDM grid"),
        ({"symbol_times": range(14)}, "measured response"),
        ({"ignored": np.zeros((72, 14))}, "ignored must have shape"),
        ({"ignored": np.arange(72) % 2 == 0}, "no pilot is left"),
        ({"waveform": "ideal", "pulse": "sinc", "symbol_times": [0] * 14}, "must rise"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        lte(**settings)


def test_the_earliest_delay_is_not_past_the_latest():
    with pytest.raises(ValueError, match="min_delay=5"):
        Frame(min_delay=5)


@pytest.mark.parametrize(
    ("spacing", "prefixes"), [(15e3, ([20] + [18] * 6) * 2), (30e3, [22] + [18] * 13)]
)
def test_an_nr_slot_of_samples_gives_its_paths_and_all_its_bits(spacing, prefixes, rng):
    frame = Frame.for_nr_slot(spacing, 11, (2, 7, 11), top_speed_kmh=120)
    points, size, rate = gridevo.constellation("256qam"), 256, 256 * spacing
    bits = rng.integers(2, size=8 * frame.data_mask.sum())
    sent, samples, start = frame.embed(points.modulate(bits)), [], 0
    gains, hertz, seconds = [1, 0.25j, -0.15], [320, -410, 90], [0.15e-6, 0.8e-6, 1.9e-6]
    for symbol, prefix in zip(sent, prefixes, strict=True):
        times = np.arange(-prefix, size) / rate
        echoes = [
            gain
            * np.exp(2j * np.pi * doppler * (times + (start + prefix) / rate))
            * (np.exp(2j * np.pi * spacing * np.outer(times - delay, np.arange(-66, 66))) @ symbol)
            for gain, doppler, delay in zip(gains, hertz, seconds, strict=True)
        ]
        samples.extend(sum(echoes) / np.sqrt(size))
        start += prefix + size
    received = frame.demodulate(samples + 0.01 * noise(rng, start))

    result = gridevo.estimator("refined", frame).estimate(received)
    assert result.resolved.dopplers * frame.doppler_bin_hz == pytest.approx(hertz, abs=15)
    assert result.resolved.delays * frame.delay_bin_s == pytest.approx(seconds, abs=5e-9)
    found = gridevo.detect(frame, received, result.paths, modulation="256qam")
    assert np.array_equal(found.bits, bits)
