"""What a sweep can compare: gridevo's estimators, a user's own, and reference curves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridevo import checks
from gridevo.estimators.registry import ALL_METHODS, estimator_for, method_class, schemes_of
from gridevo.model.frame import Frame
from gridevo.sweep.jobs.source import UserCode
from gridevo.sweep.settings.axes import Axes, Table

TRUE_CHANNEL = "true-channel"
BOUNDS = {"crb": True, "crb-no-leakage": False}  # whether each counts the leakage
REFERENCES = (*BOUNDS, "oracle", TRUE_CHANNEL)
TOLD = ("noise_known", "sent_known")
"""What a method may be told beside the received grid. A sweep sets them; a method may override."""


@dataclass(frozen=True)
class Method:
    """A name with its options, what it is told and, for a user's own, its source.

    `detector`, if it has one, takes the place of the sweep's.
    """

    name: str
    options: Table
    noise_known: bool
    sent_known: bool
    code: UserCode | None = None
    detector: Any = None

    @property
    def is_estimator(self) -> bool:
        return self.name not in REFERENCES

    def serves(self, scheme: str) -> bool:
        return self.name not in ALL_METHODS or scheme in schemes_of(self.name)

    def build(self, frame: Frame, modulation: str) -> Any:
        """A function of (received, noise_var), or None for a reference."""
        if self.code:
            return self._build_users(self.code, frame)
        if not self.is_estimator:
            if self.options.get("margin") is not None:
                checks.whole("margin", self.options["margin"])
            checks.flag("bayesian", self.options.get("bayesian", False))
            return None
        return estimator_for(modulation, self.name, frame, **self.options).estimate

    def _build_users(self, code: UserCode, frame: Frame) -> Any:
        try:
            factory = getattr(code.load(), self.name.partition(":")[2])
        except (Exception, SystemExit) as error:
            raise _cannot_load(self.name, error) from error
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


@dataclass(frozen=True)
class Entry:
    """One item of a sweep's `methods`."""

    name: str
    label: str
    options: Axes

    def methods(self, told: Table, folder: Path) -> Iterator[tuple[Method, Table]]:
        """The method under each combination of its swept options, and those options."""
        name, code = self.name, None
        if ":" in name:
            try:
                code = UserCode.read(name.partition(":")[0], folder)
            except (ImportError, OSError, ValueError) as error:
                raise _cannot_load(name, error) from error
        else:
            name = checks.choice("method", name, (*ALL_METHODS, *REFERENCES))
            known = [*_options_of(name), "label", "options", "detector", *TOLD]
            checks.keys(f"{name} key", self.options.table, known)
        for options, swept in self.options.combinations():
            noise, sent = (checks.flag(key, options.pop(key, told[key])) for key in TOLD)
            detector = None if code else options.pop("detector", None)
            yield Method(name, options, noise, sent, code, detector), swept


def entries(given: Any, implied: Sequence[str]) -> list[Entry]:
    """A sweep's `methods` as typed, and then any that are `implied`, each with its own label."""
    given = [given] if isinstance(given, str | Mapping) else given
    if not isinstance(given, list | tuple) or not given:
        raise ValueError('the sweep needs a list of methods, such as methods = ["ge", "omp"]')
    tables = [_table(each) for each in given]
    tables += [{"name": name} for name in implied if all(x["name"] != name for x in tables)]
    names, found = [table["name"] for table in tables], dict[str, Entry]()
    for table in tables:
        name, label = table.pop("name"), table.pop("label", None)
        if label is None:
            shown = ", ".join(f"{key}={value}" for key, value in table.items())
            label = f"{name} ({shown})" if shown and names.count(name) > 1 else name
        if str(label) in found:
            raise ValueError(f"two methods have the label {label!r}; give one another label")
        found[str(label)] = Entry(name, str(label), Axes.of(table, lists_sweep=":" not in name))
    return list(found.values())


def _table(entry: Any) -> Table:
    """Options may stand beside the name, or in a table of their own."""
    table = {"name": entry} if isinstance(entry, str) else entry
    if not isinstance(table, Mapping):
        raise ValueError(
            f'a method must be a name, or a table like {{ name = "ge" }}; got {entry!r}'
        )
    table = dict(table)
    if not isinstance(table.get("name"), str):
        checks.keys("method key", table, ("name", "label", "options"))
        raise ValueError(f'each method needs a name, like {{ name = "ge" }}; got {entry!r}')
    nested = table.pop("options", {})
    if not isinstance(nested, Mapping):
        raise ValueError(f"options must be a table, like {{ r_min = 0.5 }}; got {nested!r}")
    return table | dict(nested)


def _options_of(name: str) -> list[str]:
    if name in ALL_METHODS:
        return checks.options_of(method_class(name))
    if name in BOUNDS:
        return ["margin", "bayesian"]
    return [] if name == TRUE_CHANNEL else ["margin"]


def _cannot_load(name: str, error: BaseException) -> ValueError:
    return ValueError(
        f"cannot load {name}: {error!r}. Write it as module:factory, with the module in a .py "
        "file beside the sweep's file, in the current folder, or installed"
    )
