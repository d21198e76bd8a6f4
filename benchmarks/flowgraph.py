"""Two radios and the air between them, from GNU Radio's stock blocks: cf32 file in, cf32 file out.

link.py runs this under the system's Python, which is where Debian's `gnuradio` lives. The files
hold 1 920 000 samples a second, of a frame at 480 000.
"""

import argparse
import math

import numpy as np
from gnuradio import analog, blocks, channels, filter, gr

RATE, OVERSAMPLING, SILENCE = 1_920_000, 4, 4001
ECHOES = {4.0: 0.77, 4.9: 0.54, 6.3: 0.34}  # the rms gain at each delay, in the frame's samples
FLAGS = {
    "--leak": "dB of carrier against the signal",
    "--clip": "dB over the rms at which the amplifier limits",
    "--fading": "Hz of top Doppler on three Rayleigh taps",
    "--offset": "Hz of carrier offset",
    "--ppm": "of clock error",
    "--phase-noise": "rms degrees, within 1 kHz",
    "--snr": "dB of sent power over the noise in 480 kHz",
}


def amplitude(decibels):
    return 10 ** (decibels / 20)


def transmitter(graph, given, rms):
    """Like `air` and `receiver`, this gives its blocks in order, and connects any side branch."""
    if given.leak is not None:
        yield blocks.add_const_cc(rms * amplitude(given.leak))
    if given.clip is not None:
        split, join = blocks.complex_to_magphase(), blocks.magphase_to_complex()
        graph.connect((split, 1), (join, 1))
        yield from (split, analog.rail_ff(0, rms * amplitude(given.clip)), join)


def air(given):
    if given.fading is not None:
        delays, doppler = [OVERSAMPLING * each for each in ECHOES], given.fading / RATE
        yield channels.selective_fading_model(
            8, doppler, False, 0, given.seed, delays, list(ECHOES.values()), 12 * OVERSAMPLING
        )
    yield channels.channel_model(0, given.offset / RATE, 1 + given.ppm / 1e6, [1], given.seed)


def receiver(graph, given, rms, noise):
    if given.phase_noise:
        corner = math.tau * 1e3 / RATE
        drive = math.radians(given.phase_noise) * math.sqrt(2 / corner - 1)
        yield channels.phase_noise_gen(drive, corner)
    noise.set_amplitude(rms * math.sqrt(OVERSAMPLING) / amplitude(given.snr))
    graph.connect(noise, (adder := blocks.add_cc(), 1))
    yield adder
    if given.iq:
        yield channels.iqbal_gen(*given.iq)
    if given.resample:
        yield from (filter.rational_resampler_ccf(*ratio) for ratio in ((1, 2), (2, 1)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("source", "target"):
        parser.add_argument(name)
    for flag, meaning in FLAGS.items():
        parser.add_argument(flag, type=float, help=meaning)
    parser.add_argument("--iq", type=float, nargs=2, help="dB and degrees of imbalance")
    parser.add_argument("--resample", action="store_true", help="to half the rate and back")
    parser.add_argument("--seed", type=int)
    parser.set_defaults(offset=0, ppm=0, snr=30, seed=1)
    given = parser.parse_args()

    samples, graph = np.fromfile(given.source, np.complex64), gr.top_block()
    rms = math.sqrt(np.mean(np.abs(samples) ** 2))
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, 1, given.seed)
    chain = [
        blocks.vector_source_c(np.pad(samples, SILENCE)),
        *transmitter(graph, given, rms),
        *air(given),
        *receiver(graph, given, rms, noise),
        blocks.file_sink(gr.sizeof_gr_complex, given.target),
    ]
    graph.connect(*chain)
    graph.run()
    chain[-1].close()


if __name__ == "__main__":
    main()
