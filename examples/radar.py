"""Find five targets in the echo of a frame of data, and draw them on the delay-Doppler map."""

import numpy as np
from matplotlib.figure import Figure

import gridevo

frame = gridevo.Frame(
    doppler_bins=64,
    delay_bins=256,
    max_doppler=16,
    max_delay=128,
    pilots={"layout": "none"},  # the radar knows its own data
    waveform="rcp",
    prefix_length=128,
    pulse="rrc",
    subcarrier_spacing=120e3,
    carrier_frequency=28e9,
)
# An echo travels there and back.
metres_a_bin = frame.delay_bin_s * frame.propagation_speed / 2
kmh_a_bin = frame.doppler_bin_kmh / 2

rng = np.random.default_rng(1)
levels_db = np.array([0, -8, -15, -22, -30])
targets = gridevo.Paths(
    gains=10 ** (levels_db / 20) * np.exp(2j * np.pi * rng.random(5)),
    dopplers=np.array([50, -120, 310, 0, -400]) / kmh_a_bin,
    delays=np.array([85, 210, 340, 460, 555]) / metres_a_bin,
)
sent = frame.embed(rng.choice(gridevo.constellation("qpsk").points, frame.data_mask.sum()))
noise = rng.normal(size=frame.shape) + 1j * rng.normal(size=frame.shape)
received = frame.propagate(sent, targets) + np.sqrt(0.1 / 2) * noise

found = gridevo.estimator("refined", frame).estimate(received, sent=sent).resolved
print("level (dB)  range (m)  speed (km/h)")
for gain, delay, doppler in zip(found.gains, found.delays, found.dopplers, strict=True):
    level = 20 * np.log10(abs(gain))
    print(f"{level:z10.1f} {delay * metres_a_bin:10.2f} {doppler * kmh_a_bin:z13.1f}")

figure = Figure(figsize=(7, 4.4), dpi=150, layout="constrained")
gridevo.plot_map(received, sent, frame, found, targets, units="round-trip", ax=figure.add_subplot())
figure.savefig("radar.png")
