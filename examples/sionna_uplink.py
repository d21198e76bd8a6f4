"""Two users on Sionna's 5G NR uplink: block errors under each channel estimator.

    python examples/sionna_uplink.py [--set train] [--slots 150] [--snr 2 3 4 5]

It needs the extra `sionna`, and draws sionna_uplink.png. The link has 24 resource blocks at 30 kHz
and 3.5 GHz, 4 antennas, 16-QAM at MCS 14, and pilots on symbols 2 and 11. Every estimate goes to
Sionna's K-best detector. Sionna's LMMSE estimator, which is slow, is told the true covariances.
"""

import argparse
import time
import warnings

import numpy as np
import torch
from matplotlib import pyplot
from sionna.phy import config, nr, ofdm
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import CDL, TDL, AntennaArray
from sionna.phy.mimo import StreamManagement

import gridevo
from gridevo.sionna import ChannelEstimator

CARRIER, SPACING, ANTENNAS, BATCH = 3.5e9, 30e3, 4, 10
RANGE = {"max_doppler_hz": 500 / 3.6 * CARRIER / 3e8, "max_delay_s": 2.7e-6}

# Each user's model, delay spread in ns, speed in km/h and DMRS port.
SETS = {
    "town": [("TDL-B", 100, 120, 0), ("TDL-C", 300, 30, 2)],
    "train": [("TDL-C", 300, 350, 0), ("TDL-A", 100, 350, 2)],
    "mast": [("CDL-C", 300, 350, 0), ("CDL-D", 100, 500, 1)],
}
NAMES = ["Sionna LS", "Sionna LMMSE", "refined", "data-aided", "true channel"]


class Uplink:
    def __init__(self, users):
        self.users, configs = users, []
        for number, (*_, port) in enumerate(users):
            own = nr.PUSCHConfig(n_rnti=number + 1)
            own.carrier.subcarrier_spacing, own.carrier.n_size_grid = 30, 24
            own.carrier.slot_number, own.tb.mcs_index = 1, 14
            own.dmrs.additional_position, own.dmrs.dmrs_port_set = 1, [port]
            configs.append(own)
        self.transmitter = nr.PUSCHTransmitter(configs)
        self.grid = self.transmitter.resource_grid
        self.symbol_s = 1 / SPACING + configs[0].carrier.cyclic_prefix_length
        self.streams = StreamManagement(np.ones((1, len(users)), int), 1)
        self.detector = ofdm.KBestDetector("bit", 2, 32, self.grid, self.streams, "qam", 4)

    def channel(self, slots):
        """[slots, 1, antennas, users, 1, symbols, subcarriers]."""
        frequencies, channels = subcarrier_frequencies(self.grid.fft_size, SPACING), []
        for model, ns, kmh, _ in self.users:
            common = model[-1], ns * 1e-9, CARRIER
            speed = {"min_speed": kmh / 3.6, "max_speed": kmh / 3.6}
            if model.startswith("TDL"):
                source = TDL(*common, num_rx_ant=ANTENNAS, **speed)
            else:
                phone = AntennaArray(1, 1, "single", "V", "omni", CARRIER)
                mast = AntennaArray(1, ANTENNAS // 2, "dual", "cross", "38.901", CARRIER)
                source = CDL(*common, phone, mast, "uplink", **speed)
            rays = source(slots, 14, 1 / self.symbol_s)
            channels.append(cir_to_ofdm_channel(frequencies, *rays, normalize=True))
        return torch.cat(channels, 3)

    def estimator(self, name):
        dmrs = 1, 1, 2
        if name == "Sionna LS":
            return nr.PUSCHLSChannelEstimator(self.grid, *dmrs, interpolation_type="lin")
        if name == "Sionna LMMSE":
            samples = (self.channel(200).movedim(axis, 0).flatten(1) for axis in (5, 6, 2))
            covariances = [each @ each.conj().T / each.shape[1] for each in samples]
            return nr.PUSCHLMMSEChannelEstimator(self.grid, *dmrs, *covariances, order="f-s-t")
        if name == "true channel":
            return "perfect"
        return ChannelEstimator(self.grid, "16qam" if name == "data-aided" else None, **RANGE)

    def measure(self, estimator, snr_db, slots):
        """The block error rate, the error in H in dB, and the seconds for a slot's estimate."""
        config.seed, no, wrong, errors, seconds = 1, torch.tensor(10 ** (-snr_db / 10)), [], [], 0

        def timed(y, no):
            nonlocal seconds
            start = time.process_time()
            found = (h, torch.zeros(1)) if estimator == "perfect" else estimator(y, no)
            seconds += time.process_time() - start
            errors.append(float(torch.mean(abs(found[0] - h) ** 2)) + 1e-30)
            return found

        receiver = nr.PUSCHReceiver(self.transmitter, timed, self.detector)
        for _ in range(0, slots, BATCH):
            (sent, bits), h = self.transmitter(BATCH), self.channel(BATCH)
            clean = (h * sent[:, None, None]).sum((3, 4))
            noise = torch.randn(clean.shape, dtype=clean.dtype, generator=config.torch_rng())
            wrong.append((receiver(clean + no**0.5 * noise, no) != bits).any(-1).numpy())
        return np.mean(wrong), 10 * np.log10(np.mean(errors)), seconds / (BATCH * len(wrong))


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--set", choices=SETS, default="train")
    parser.add_argument("--slots", type=int, default=150)
    parser.add_argument("--snr", type=float, nargs="+", default=[2, 3, 4, 5])
    parser.add_argument("--only", choices=NAMES, nargs="+", default=NAMES)
    given = parser.parse_args()
    torch.set_num_threads(1)
    # Above 480 km/h, these two pilot symbols cannot tell a Doppler from its alias.
    warnings.simplefilter("ignore", gridevo.AmbiguityWarning)
    uplink, (figure, axes) = Uplink(SETS[given.set]), pyplot.subplots(layout="constrained")
    for name in given.only:
        estimator, rates = uplink.estimator(name), []
        for snr_db in given.snr:
            rate, error, seconds = uplink.measure(estimator, snr_db, given.slots)
            figures = f"BLER {rate:.3f}  H {error:6.1f} dB  {1e3 * seconds:.0f} ms"
            print(f"{name:13}{snr_db:5} dB  {figures}")
            rates.append(rate or np.nan)
        axes.semilogy(given.snr, rates, "o-", label=name)
    axes.set(xlabel="SNR of one user at one antenna (dB)", ylabel="block error rate")
    axes.set_title(f"Two users on an NR uplink: {given.set}")
    axes.grid(alpha=0.3, which="both")
    axes.legend()
    figure.savefig("sionna_uplink.png", dpi=120)


if __name__ == "__main__":
    main()
