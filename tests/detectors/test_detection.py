import numpy as np
import pytest
import reference
from outside import foreign_frames
from reference import WAVEFORMS, error_db, noise, paper_frame, random_paths, small_frame, trials
from scipy.stats import norm

import gridevo
from gridevo import Frame, Paths, constellation, detect


def ber(frame, frames, paths=lambda trial: trial.paths, **how):
    return np.mean(
        [detect(frame, t.received, paths(t), t.noise_var, **how).bits != t.bits for t in frames]
    )


def closed_form(name, snr):
    """Gray PAM on each axis: Cho and Yoon's sums."""
    weights, scale = {
        "bpsk": ({1: 1}, 2),
        "qpsk": ({1: 1}, 1),
        "16qam": ({1: 3 / 4, 3: 2 / 4, 5: -1 / 4}, 1 / 5),
        "64qam": ({1: 7 / 12, 3: 6 / 12, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12}, 1 / 21),
    }[name]
    return sum(weight * norm.sf(step * np.sqrt(scale * snr)) for step, weight in weights.items())


@pytest.mark.parametrize("method", ["ep", "lmmse"])
@pytest.mark.parametrize("waveform", ["ideal", "rcp"])
@pytest.mark.parametrize(
    ("name", "snr"), [("bpsk", 1.5), ("qpsk", 3), ("16qam", 14), ("64qam", 50)]
)
def test_one_path_gives_the_closed_form_ber(method, waveform, name, snr, rng):
    frame, qam = paper_frame(waveform, doppler_bins=128, delay_bins=256), constellation(name)
    path, bits = Paths([1j], [1.3], [2.6]), rng.integers(2, size=32615 * qam.bits_per_symbol)
    received = frame.propagate(frame.embed(qam.modulate(bits)), path)
    received += noise(rng, *frame.shape) / np.sqrt(snr)
    found = detect(frame, received, path, 1 / snr, modulation=name, method=method)
    assert np.mean(found.bits != bits) == pytest.approx(closed_form(name, snr), rel=0.08)


@pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")
@pytest.mark.parametrize("link", [*WAVEFORMS, *reference.SCHEMES])
def test_lmmse_is_the_dense_solution(link, rng):
    frame = small_frame(link) if link in WAVEFORMS else reference.scheme_frame(link)
    paths, received, mask = random_paths(rng, frame), noise(rng, 9, 11), frame.data_mask
    h = reference.matrix(frame, paths)
    g, y = h[:, mask.ravel()], received.ravel() - h @ frame.embed().ravel()
    expected = np.linalg.solve(g.conj().T @ g + 0.05 * np.eye(mask.sum()), g.conj().T @ y)
    assert (
        error_db(detect(frame, received, paths, 0.05, method="lmmse").soft[mask], expected) < -120
    )


def test_the_default_halves_lmmses_errors_and_loses_little_to_refined():
    frame, frames = Frame(), trials(150, 10)
    refined = gridevo.estimator("refined", frame)
    true = ber(frame, frames)
    assert true < ber(frame, frames, method="lmmse") / 2
    assert (
        ber(frame, frames, lambda t: refined.estimate(t.received, t.noise_var).paths) < 1.1 * true
    )
    for waveform in ("rcp", "cp"):
        assert ber(paper_frame(waveform), trials(150, 10, paper_frame(waveform))) < 1.5 * true


@pytest.mark.parametrize("method", ["ep", "lmmse"])
def test_llrs_predict_the_error_rate(method):
    frames = trials(40, 14, modulation="16qam")
    found = [
        detect(Frame(), t.received, t.paths, t.noise_var, modulation="16qam", method=method)
        for t in frames
    ]
    errors = np.mean([each.bits != t.bits for each, t in zip(found, frames, strict=True)])
    doubt = np.mean([np.exp(-np.logaddexp(0, np.abs(each.llrs))) for each in found])
    assert doubt == pytest.approx(errors, rel=0.15)


@pytest.mark.parametrize("waveform", ["ideal", "rcp", "cp"])
@pytest.mark.parametrize("snr_db", [15, 25, 50])
def test_unknown_noise_is_learnt_at_any_scale(waveform, snr_db):
    frame = paper_frame(waveform)
    for t in trials(3, snr_db, frame):
        paths = Paths(t.paths.gains * 1e-9, t.paths.dopplers, t.paths.delays)
        found = detect(frame, t.received * 1e-9, paths)
        assert found.noise_var * 1e18 == pytest.approx(t.noise_var, rel=0.3)


def test_noiseless_and_empty_channels():
    (t,) = trials(1, np.inf)
    assert np.array_equal(detect(Frame(), t.received, t.paths, 0).symbols, t.sent)
    assert not detect(Frame(), t.received, Paths([], [], [])).llrs.any()


@pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")
def test_other_implementations_frames_decode():
    wrong = []
    for each in foreign_frames():
        frame, received = each.frame, each.arrays["y_dd"]
        (estimate,) = gridevo.estimator("refined", frame).estimate_stack([received])
        symbols, sent = detect(frame, received, estimate.paths).symbols, each.arrays["x_dd"]
        kept = frame.delay_bins - frame.max_delay * (frame.waveform == "zp")
        mask = frame.data_mask & (np.arange(frame.delay_bins) < kept)
        wrong += list(symbols[mask].view(float) * sent[mask].view(float) < 0)
    assert np.mean(wrong) < 1e-3


@pytest.mark.parametrize("modulation", ["qpsk", "16qam"])
def test_prior_llrs_help_and_are_left_out_of_the_result(modulation, rng):
    frame, wrong = paper_frame("rcp-rrc"), []
    for t in trials(10, 8, frame, modulation=modulation):
        priors = (1 - 2.0 * t.bits) * 8 + 4 * rng.normal(size=t.bits.size)
        plain, aided = (
            detect(frame, t.received, t.paths, t.noise_var, modulation=modulation, prior_llrs=p)
            for p in (None, priors)
        )
        decisions = plain.bits, aided.llrs < 0, priors < 0, aided.bits
        wrong.append([np.mean(bits != t.bits) for bits in decisions])
        errors = priors - (1 - 2.0 * t.bits) * 8
        assert abs(np.corrcoef(errors, aided.llrs)[0, 1]) < 0.1
    plain, extrinsic, prior, both = np.mean(wrong, axis=0)
    assert extrinsic < 0.9 * plain
    assert both < 0.8 * min(extrinsic, prior)


def test_known_bits_may_be_infinitely_sure():
    (t,) = trials(1, 5, modulation="16qam")
    priors = np.where(t.bits, -np.inf, np.inf)
    found = detect(Frame(), t.received, t.paths, t.noise_var, modulation="16qam", prior_llrs=priors)
    assert np.array_equal(found.bits, t.bits)
    assert 0.01 < np.mean((found.llrs < 0) != t.bits) < 0.3


@pytest.mark.parametrize("link", reference.LINKS)
@pytest.mark.parametrize("pilots", [None, {"layout": "chirp"}, {"layout": "none"}])
def test_every_link_decodes_on_a_frame_of_prime_sizes(link, pilots, rng):
    frame = paper_frame(
        link, doppler_bins=19, delay_bins=67, pilots=pilots, data_mask=np.arange(67) < 63
    )
    qam = constellation("16qam")
    sent = frame.embed(qam.modulate(rng.integers(2, size=4 * frame.data_mask.sum())))
    paths = random_paths(rng, frame, 5)
    received = frame.propagate(sent, paths) + 0.03 * noise(rng, 19, 67)
    found = detect(frame, received, paths, modulation="16qam")
    assert np.allclose(found.symbols, sent)
    assert found.noise_var == pytest.approx(0.03**2, rel=0.15)


@pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")
@pytest.mark.parametrize("name", reference.SCHEMES)
def test_every_scheme_decodes_with_no_more_errors_than_lmmse(name):
    frame = reference.scheme_frame(name, 13, 37, 2, 4)
    frames = trials(6, 15, frame)
    assert ber(frame, frames) < 1.05 * ber(frame, frames, method="lmmse") < 0.03


@pytest.mark.parametrize("method", ["ep", "lmmse", "one-tap"])
def test_rayleigh_ofdm_gives_the_closed_form_ber(method, rng):
    frame, snr = Frame(64, 256, 30, 100, scheme="ofdm", pilots={"layout": "none"}), 10
    places = rng.uniform(-30, 30, 300), rng.uniform(0, 100, 300)
    paths = Paths(np.exp(2j * np.pi * rng.random(300)) / 300**0.5, *places)
    bits = rng.integers(2, size=2 * 64 * 256)
    received = frame.propagate(frame.embed(constellation().modulate(bits)), paths)
    found = detect(frame, received + noise(rng, 64, 256) / snr**0.5, paths, 1 / snr, method=method)
    assert np.mean(found.bits != bits) == pytest.approx(
        (1 - (snr / (2 + snr)) ** 0.5) / 2, rel=0.08
    )


@pytest.mark.parametrize("known", [True, False])
def test_a_narrow_rolloff_leaves_no_error_floor(known):
    frame = paper_frame("rcp-rrc", rolloff=0.1)
    for t in trials(5, 40, frame, modulation="64qam"):
        found = detect(
            frame, t.received, t.paths, t.noise_var if known else None, modulation="64qam"
        )
        assert np.array_equal(found.bits, t.bits)
        assert found.noise_var == pytest.approx(t.noise_var, rel=0.12)


@pytest.mark.parametrize("snr_db", [25, 60])
def test_symbols_that_zero_padding_loses_spoil_no_others(snr_db, rng):
    frame, paths = paper_frame("zp"), Paths([0.8, 0.5j, 0.3], [1.2, -2.4, 0.3], [2, 3, 4])
    bits, columns = rng.integers(2, size=(871, 4)), frame.data_mask.nonzero()[1]
    received = frame.propagate(frame.embed(constellation("16qam").modulate(bits)), paths)
    received += noise(rng, 32, 32) * 10 ** (-snr_db / 20)
    with pytest.warns(gridevo.ModelWarning, match="last 4 delay bins"):
        found = detect(frame, received, paths, modulation="16qam")
    assert np.array_equal(found.bits.reshape(-1, 4)[columns < 30], bits[columns < 30])
    assert np.abs(found.llrs.reshape(-1, 4)[columns >= 30]).max() < 0.01
    assert found.noise_var == pytest.approx(10 ** (-snr_db / 10), rel=0.2)


@pytest.mark.parametrize("link", ["ideal", "rcp", "zp-rrc"])
@pytest.mark.parametrize("gain", [0, 1e-200, 1e-5, 1, 1e100])
@pytest.mark.parametrize("noise_var", [None, 0, 1e30])
@pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")
def test_paths_that_do_not_fit_give_finite_results(link, gain, noise_var, rng):
    for paths in Paths([gain], [1], [2]), Paths([gain, -gain, gain], [1, 1, 1e7], [2, 2, -1e9]):
        for received in noise(rng, 32, 32), np.zeros((32, 32)):
            found = detect(paper_frame(link), received, paths, noise_var)
            assert np.isfinite([*found.llrs, *found.equalized.flat, found.noise_var]).all()


def test_a_detection_prints_as_a_few_lines():
    (t,) = trials(1)
    text = repr(detect(Frame(), t.received, t.paths, 0.01))
    assert len(text.splitlines()) == 3
    assert "1742" in text
