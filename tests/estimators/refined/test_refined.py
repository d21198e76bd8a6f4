import numpy as np
import pytest
from outside import data
from reference import db, mean_nmse_db, noise, paper_frame, trials

from gridevo import Frame, Paths, constellation, cramer_rao, estimator
from gridevo.model.frame import waveform_of
from gridevo.report.bench import SIZES

FRAME = Frame()
pytestmark = pytest.mark.filterwarnings("ignore::gridevo.ModelWarning")


def full_grid(frame, rng):
    return frame.embed(rng.choice(constellation().points, frame.data_mask.sum()))


def resolve(paths, rng, count):
    refined = estimator("refined", FRAME)
    for _ in range(count):
        turned = Paths(
            paths.gains * np.exp(2j * np.pi * rng.random(2)), paths.dopplers, paths.delays
        )
        received = FRAME.propagate(full_grid(FRAME, rng), turned) + 0.1 * noise(rng, 32, 32)
        yield turned, refined.estimate(received, 0.01).resolved


@pytest.mark.parametrize(
    ("model", "snr_db", "most"),
    [
        ("paper", 0, -16.5),
        ("paper", 10, -26.5),
        ("paper", 20, -34.5),
        ("paper", 30, -40),
        ("eva", 20, -24.5),
        ("dense", 20, -11.5),
        ("csv", 20, -31),
    ],
)
def test_accuracy_with_the_noise_known_or_not(model, snr_db, most):
    options = {"file": data("raytraced/munich_paths.csv")} if model == "csv" else {}
    refined, frames = estimator("refined", FRAME), trials(500, snr_db, FRAME, model, options)
    known = mean_nmse_db(refined, frames)
    assert known < most
    assert mean_nmse_db(refined, frames, False) < known + 1.5


@pytest.mark.parametrize("snr_db", [10, 20])
def test_it_is_within_a_decibel_of_the_bound(snr_db):
    frames = trials(200, snr_db)
    bound = db(np.mean([cramer_rao(FRAME, t.paths, t.noise_var).nmse for t in frames]))
    assert mean_nmse_db(estimator("refined", FRAME), frames) == pytest.approx(bound, abs=1)


def test_a_margin_lowers_the_error():
    frame = paper_frame("rcp")
    errors = [
        mean_nmse_db(estimator("refined", frame, margin=m), trials(60, 20, frame)) for m in (0, 1)
    ]
    assert errors[1] < errors[0] - 0.3


def test_ten_times_the_window():
    frame = Frame(**SIZES["large"][0])
    frames = trials(5, 20, frame, options=SIZES["large"][1])
    assert mean_nmse_db(estimator("refined", frame), frames) < -48


def test_a_measured_channel(rng):
    frame, measured = (
        Frame(32, 19, 6, 3, (16, 9)),
        np.load(data("hf/hf_700d_transfer_function.npy")),
    )
    errors = {"refined": [], "offgrid-1d": []}
    for block in measured[:192].reshape(6, 32, 19):
        block = block / np.sqrt(np.mean(np.abs(block) ** 2))
        spectra = np.fft.fft(np.fft.ifft(full_grid(frame, rng), axis=0)) * block
        received = np.fft.fft(np.fft.ifft(spectra), axis=0) + 0.1 * noise(rng, 32, 19)
        for method, found in errors.items():
            paths = estimator(method, frame).estimate(received).paths
            found.append(np.mean(np.abs(waveform_of(frame).transfer_function(paths) - block) ** 2))
    assert db(np.mean(errors["refined"])) < db(np.mean(errors["offgrid-1d"])) + 1


def test_two_paths_half_a_bin_apart_are_resolved(rng):
    hits = []
    for true, found in resolve(Paths([0.7, 0.7], [0.3, 0.8], [1.4, 1.9]), rng, 100):
        apart = np.maximum(
            abs(found.dopplers[:2] - true.dopplers[:, None]),
            abs(found.delays[:2] - true.delays[:, None]),
        )
        hits.append((apart.min(axis=1) < 0.15).all())
    assert np.mean(hits) >= 0.9


def test_standard_errors_cover_the_truth(rng):
    scores, crowded = [], []
    for true, found in resolve(Paths([0.8, 0.5], [-2.3, 1.6], [0.7, 2.9]), rng, 300):
        crowded.append(found.crowded.any())
        scores.append(
            [
                abs(getattr(found, f"{name}s")[:2] - getattr(true, f"{name}s"))
                / getattr(found, f"{name}_errors")[:2]
                for name in ("doppler", "delay", "gain")
            ]
        )
    dopplers, delays, gains = np.transpose(scores, (1, 0, 2))
    assert np.mean(crowded) < 0.02
    assert 0.9 < np.mean(dopplers < 2) < 0.98
    assert 0.9 < np.mean(delays < 2) < 0.98
    assert 0.9 < np.mean(gains < 2) < 0.995


def test_paths_too_close_to_separate_are_marked(rng):
    split = [
        f for _, f in resolve(Paths([0.7, 0.7], [0.3, 0.4], [1.4, 1.45]), rng, 60) if len(f) > 1
    ]
    assert np.mean([found.crowded[0] for found in split]) > 0.5


@pytest.mark.parametrize("noise_var", [None, 1.0])
def test_noise_alone_seldom_shows_a_path(noise_var, rng):
    results = estimator("refined", FRAME).estimate_stack(noise(rng, 400, 32, 32), noise_var)
    assert np.mean([len(result.resolved) > 0 for result in results]) < 0.05


def test_the_diffuse_share_tells_dense_from_sparse():
    def share(model):
        results = estimator("refined", FRAME).estimate_stack(
            [t.received for t in trials(20, model=model)]
        )
        return np.median([result.diffuse_fraction for result in results])

    assert share("paper") < 0.01 < 0.3 < share("dense")
