"""Send 16-QAM through three fractional paths, estimate them, and recover the bits."""

import numpy as np

import gridevo

rng = np.random.default_rng(1)
frame = gridevo.Frame(waveform="rcp", prefix_length=4)
channel = gridevo.Paths(gains=[0.8, 0.5j, -0.3], dopplers=[-1.4, 2.7, 0.2], delays=[0.3, 1.8, 3.1])
qam, noise_var = gridevo.constellation("16qam"), 0.002

bits = rng.integers(2, size=frame.data_mask.sum() * qam.bits_per_symbol)
noise = rng.normal(size=frame.shape) + 1j * rng.normal(size=frame.shape)
sent = frame.embed(qam.modulate(bits))
received = frame.propagate(sent, channel) + np.sqrt(noise_var / 2) * noise

methods = {"threshold": {}, "refined": {}, "data-aided": {"modulation": "16qam"}}
for method, options in methods.items():
    paths = gridevo.estimator(method, frame, **options).estimate(received).paths
    errors = np.sum(gridevo.detect(frame, received, paths, modulation="16qam").bits != bits)
    nmse_db = 10 * np.log10(gridevo.nmse(frame, channel, paths))
    print(f"{method}: NMSE {nmse_db:.1f} dB, {errors} bit errors")
