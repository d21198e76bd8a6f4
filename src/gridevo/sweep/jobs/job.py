"""The identity of a sweep's work: one method on one set-up, under one version of the code."""

import hashlib
import json
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from gridevo.channels.base import Channel
from gridevo.channels.impairments import Impairments
from gridevo.model.frame import Frame
from gridevo.sweep.jobs.methods import Method
from gridevo.sweep.jobs.source import own_fingerprint
from gridevo.sweep.jobs.transmission import Transmission


@dataclass(frozen=True, eq=False)
class Job:
    """All that decides a frame's record, but for the frame's number.

    `path_errors` is None, or what the bound that chooses the paths may read: "pilots" or "frame".
    """

    method: Method
    channel: Channel
    link: Transmission
    snr_db: float
    seed: int
    path_errors: str | None
    impairments: Impairments

    @cached_property
    def description(self) -> dict[str, Any]:
        """The job as JSON. Files and arrays are given by a hash of their content."""
        method, frame = self.method, self.channel.frame
        users = method.code, self.link.source
        content = {
            "method": method.name,
            "options": method.options,
            "noise_known": method.noise_known,
            "sent_known": method.sent_known,
            "frame": _fields(frame),
            "channel": {"model": type(self.channel).__name__, **_fields(self.channel)},
            "impairments": self.impairments.settings,
            "snr_db": self.snr_db,
            "ebn0_db": self.link.ebn0_db(frame, self.snr_db),
            "seed": self.seed,
            **self.link.settings,
            "path_errors": self.path_errors,
            "code": [own_fingerprint(), *(each.fingerprint for each in users if each)],
        }
        return json.loads(json.dumps(content, default=_plain))

    @cached_property
    def key(self) -> str:
        """The name under which its records are stored."""
        return _hash(json.dumps(self.description, sort_keys=True).encode())

    @cached_property
    def setup(self) -> str:
        """The same for jobs that differ only in noise or faults, and so can share an estimator."""
        content = self.description | {"snr_db": None, "ebn0_db": None, "impairments": None}
        return _hash(json.dumps(content, sort_keys=True).encode())


def _fields(settings: Frame | Channel) -> dict[str, Any]:
    values = {
        each.name: getattr(settings, each.name) for each in fields(settings) if each.name != "frame"
    }
    return {name: float(value) if type(value) is int else value for name, value in values.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Path) and value.is_file():
        return _hash(value.read_bytes())
    if isinstance(value, np.ndarray):
        return _hash(repr((value.shape, value.dtype)).encode() + value.tobytes())
    return repr(value)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:20]
