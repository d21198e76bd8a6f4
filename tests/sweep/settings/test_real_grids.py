import numpy as np
import pytest

import gridevo

OFDM = {"scheme": "ofdm", "doppler_bins": 6, "delay_bins": 24, "max_doppler": 0.3, "max_delay": 3}
MODEM = OFDM | {"waveform": "cp", "pulse": "ofdm", "prefix_length": 4}
IGNORED = np.add.outer(np.arange(6), np.arange(24)) % 5 == 0
FRAMES = {
    "fft_size": MODEM | {"fft_size": 32},
    "subcarriers": MODEM | {"fft_size": 32, "subcarriers": [*range(-12, 0), *range(1, 13)]},
    "prefixes": MODEM | {"prefix_length": [6, 4, 4, 4, 4, 4]},
    "symbol_times": OFDM | {"symbol_times": [0, 1e-4, 1.5e-4, 3e-4, 4.2e-4, 5e-4]},
    "min_delay": MODEM | {"min_delay": -2},
    "ignored": MODEM | {"ignored": IGNORED},
}
METHODS = ["ls-linear", "lmmse-interpolation", "omp", "lmmse", "oracle", "crb"]


@pytest.mark.parametrize("name", FRAMES)
def test_each_setting_serves_the_baselines_and_the_bound(sweep, name):
    channel = {"model": "eva", "speed_kmh": 30}
    result = sweep(methods=METHODS, frame=FRAMES[name], channel=channel, snr_db=30, frames=3)
    *errors, _, bound = (row["nmse_db"] for row in result.rows)
    assert (result.swept, result.failures, len(errors)) == ([], [], 4)
    assert bound - 2 < min(errors) <= max(errors) < -18


def test_the_papers_methods_take_early_paths(sweep):
    methods = [*gridevo.METHODS[2:], "crb"]
    result = sweep(methods=methods, frame={"min_delay": -2}, frames=3)
    assert not result.failures
    assert max(row["nmse_db"] for row in result.rows) < -3


@pytest.mark.parametrize("scheme", ["ofdm", "otfs"])
def test_a_users_estimator_may_return_a_response(sweep, tmp_path, scheme):
    (tmp_path / "network.py").write_text(
        "import numpy as np\n"
        "make = lambda frame: lambda y, noise_var: np.full(frame.response_shape, 0.9)"
    )
    settings = {"frame": {"scheme": scheme}, "channel": {"model": "awgn"}, "frames": 2}
    found, _ = sweep(methods=["network:make"], ber=True, **settings).rows
    assert found["nmse_db"] == pytest.approx(-20, abs=0.3)
    assert found["bit_errors"] == 0
