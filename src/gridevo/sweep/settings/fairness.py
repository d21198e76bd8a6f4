"""Whether a sweep gives its schemes the same bandwidth, time and energy."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridevo.notices import ModelWarning, Notice
from gridevo.sweep.jobs.job import Job

_SAME = 0.02  # a difference of less than 0.1 dB does not show in a curve
_REMEDIES = {
    "bandwidth": ("Hz", "give each the same delay_bins times subcarrier_spacing"),
    "duration": ("s", "give each as many samples, prefixes included"),
    "mean power": ("times a data symbol's", "give total_snr_db or ebn0_db in place of snr_db"),
}


def unequal_schemes(jobs: Sequence[Job], *, counts_energy: bool) -> list[str]:
    """A warning for each resource of which no one amount is common to all the schemes."""
    amounts: dict[str, dict[str, set[float]]] = defaultdict(lambda: defaultdict(set))
    for frame, data in {(job.channel.frame, job.link.data): None for job in jobs}:
        power = np.mean(np.abs(frame.embed()) ** 2 + data * frame.data_mask)
        spent = frame.sample_rate, frame.duration, 1.0 if counts_energy else float(power)
        for name, amount in zip(_REMEDIES, spent, strict=True):
            amounts[name][frame.scheme].add(amount)
    found: list[str] = []
    for name, by_scheme in amounts.items():
        if not any(
            all(np.isclose(list(others), amount, _SAME, 0).any() for others in by_scheme.values())
            for amount in set.union(*by_scheme.values())
        ):
            unit, remedy = _REMEDIES[name]
            listed = ", ".join(f"{scheme} {min(each):.3g}" for scheme, each in by_scheme.items())
            text = f"the schemes differ in {name} ({listed} {unit}); to compare them, {remedy}"
            found.append(Notice(ModelWarning, text))
    return found
