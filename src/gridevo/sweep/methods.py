"""What a sweep can compare: gridevo's estimators, a user's own, and reference curves."""

import importlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.estimators.registry import METHODS, estimator, method_class, method_module
from gridevo.model.frame import Frame
from gridevo.sweep.fingerprint import fingerprint, own_fingerprint

TRUE_CHANNEL = "true-channel"
BOUNDS = {"crb": True, "crb-no-leakage": False}  # whether each counts the leakage
REFERENCES = (*BOUNDS, "oracle", TRUE_CHANNEL)


@dataclass(frozen=True)
class Method:
    """A name with its options. A user's module is looked for in `folder` too."""

    name: str
    options: dict[str, Any]
    noise_known: bool
    folder: str

    @classmethod
    def named(cls, name: str, options: dict[str, Any], noise_known: bool, folder: Path) -> "Method":
        """Check a name and its options' names."""
        if ":" not in name:
            name = checks.choice("method", name, (*METHODS, *REFERENCES))
            known = checks.options_of(method_class(name)) if name in METHODS else []
            checks.keys(f"{name} key", options, [*known, "label", "options", "noise_known"])
        return cls(name, options, noise_known, str(folder.resolve()))

    def fingerprints(self) -> list[str]:
        """Hashes of the code that implements the method here."""
        if self.name in REFERENCES:
            return []
        if self.name in METHODS:
            return [own_fingerprint(method_module(self.name))]
        self._factory()
        # A user's estimator may call any of ours.
        ours = sorted({own_fingerprint(method_module(name)) for name in METHODS})
        return [fingerprint(self.name.partition(":")[0]), *ours]

    def build(self, frame: Frame, modulation: str) -> Any:
        """A function of (received, noise_var), or None for a reference."""
        if self.name in REFERENCES:
            return None
        if self.name in METHODS:
            implied = {"modulation": modulation} if self.name == "data-aided" else {}
            return estimator(self.name, frame, **implied | self.options).estimate
        factory = self._factory()
        try:
            made = factory(frame, **self.options)
        except Exception as error:
            raise ValueError(
                f"{self.name} failed when called with the frame and {self.options}: {error!r}"
            ) from error
        estimate = getattr(made, "estimate", made)
        if not callable(estimate):
            raise ValueError(
                f"{self.name} must return an object with estimate(received, noise_var)"
            )
        return estimate

    def _factory(self) -> Any:
        module, _, attribute = self.name.partition(":")
        sys.path += [each for each in (self.folder, str(Path.cwd())) if each not in sys.path]
        try:
            return getattr(importlib.import_module(module), attribute)
        except Exception as error:
            raise ValueError(
                f"cannot load {self.name}: {error!r}. Write it as module:factory, with the module "
                "beside the sweep's file, in the current folder, or installed"
            ) from error
