from dataclasses import replace

import numpy as np
import pytest
import reference
from reference import db, noise, small_frame

from gridevo import Frame, Paths, bayesian_bound, channel, cramer_rao, simulate


@pytest.mark.parametrize(("antennas", "spacing"), [(1, None), (2, None), (2, 0.4)])
def test_it_inverts_the_information_of_the_cells_and_the_prior(antennas, spacing, rng):
    one = small_frame("rcp")
    frame = replace(one, antennas=antennas, antenna_spacing=spacing)
    dopplers, delays, angles = rng.uniform([-1, 0, -90], [1, 2, 90], (12, 3)).T

    def units(dopplers, delays):
        places = zip(dopplers, delays, strict=True)
        return np.array([reference.matrix(one, Paths([1], *each)) for each in places])[:, None]

    gains, own = noise(rng, 12, antennas), units(dopplers, delays)
    paths = Paths(gains, dopplers, delays)
    if spacing:
        paths = Paths(gains[:, 0], dopplers, delays, angles)
        gains = gains[:, :1] * reference.e(spacing * np.outer(np.sin(np.radians(angles)), [0, 1]))
    gains = gains[:, :, None, None]
    groups = [1] if spacing else np.eye(antennas)[:, :, None, None]
    parts = [unit * gains * own * group / 2**0.5 for group in groups for unit in (1, 1j)]
    parts += [0.1 * gains * (units(dopplers + 1e-6, delays) - own) / 1e-6]
    parts += [0.1 * gains * (units(dopplers, delays + 1e-6) - own) / 1e-6]
    parts, h = np.concatenate(parts), np.sum(gains * own, axis=0)

    cells = np.arange(99).reshape(9, 11)[[-1, 0, 1], 3:6].ravel()
    echoes = (parts[:, :, cells] @ one.embed().ravel()).reshape(len(parts), -1).T
    g = h[:, cells][..., one.data_mask.ravel()].reshape(len(echoes), -1)
    covariance = g @ g.conj().T + 0.1 * np.eye(len(g))
    information = 2 * (echoes.conj().T @ np.linalg.solve(covariance, echoes)).real
    flat = parts.reshape(len(parts), -1)
    errors = np.linalg.solve(np.eye(len(parts)) + information, (flat.conj() @ flat.T).real)
    expected = errors.trace() / np.sum(abs(h) ** 2)
    assert bayesian_bound(frame, paths, 0.1) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("scheme", ["otfs", "ofdm"])
def test_it_meets_the_classical_bound_on_strong_distinct_paths(scheme):
    link = {"scheme": scheme, "waveform": "cp", "pulse": "ofdm", "prefix_length": 4}
    comb = {"layout": "comb", "symbols": [0, 3, 7], "guard_carriers": [3, 2]}
    frame = Frame(8, 24, 1, 4, pilots=comb if scheme == "ofdm" else None, **link)
    paths = Paths([0.8, 0.6j], [0.1, -0.1], [0.5, 3.2])
    classical = cramer_rao(frame, paths, 0.003).nmse
    assert db(bayesian_bound(frame, paths, 0.003)) == pytest.approx(db(classical), abs=0.5)


def test_it_is_finite_where_the_classical_bound_is_not():
    frame = Frame()
    rays = simulate(channel("cdl-c", frame), 20).paths
    assert cramer_rao(frame, rays, 0.01).nmse == np.inf
    assert -45 < db(bayesian_bound(frame, rays, 0.01)) < -20
