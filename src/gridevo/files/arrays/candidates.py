"""Which of a file's variables is meant: by its name, its type and its shape, before any is read."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gridevo import checks
from gridevo.files.arrays.parts import joined, paired
from gridevo.files.arrays.variable import Variable

ROLES = {
    "received": r"(y|r|rx|rec|recv|rcv|rcvd|receive|received)(dd|sig|signal|grid)?",
    "sent": r"(x|tx|sent|transmit|transmitted)(dd|sig|signal|grid)?",
    "pilots": r"pilots?|xp",
    "data_mask": r"mask",
    "preamble": r"preamble|sync",
    "bits": r"bits",
    "ignored": r"ignored?",
    "subcarriers": r"subcarriers?",
    "symbol_times": r"times?|timestamps?|stamps?",
}
"""The words by which people name each kind of array."""

_NOT_RECEIVED = "|".join(
    [*(ROLES[role] for role in ("sent", "pilots", "data_mask", "preamble", "bits")), "h|noise"]
)
_LEAST_SIGNAL = 32  # values; a shorter vector is something like a list of gains
_MOST_LISTED = 30
_FLAGS = {None: "--key", "received": "--key", "preamble": "--preamble-key"}


def choose(path: Path, found: list[Variable], key: str | None, role: str | None = None) -> Variable:
    """The variable named `key`, or else the only one that could play a role from `ROLES`.

    Real and imaginary parts with matching names count as one variable.
    """
    whole, parts = _with_parts_joined(found)
    if key is not None:
        whole = _named(path, whole, parts, key)
    candidates = whole if len(whole) == 1 else _plausible(whole, role)
    if len(candidates) == 1:
        (chosen,) = candidates
        remark = f"reading {chosen.name} from {path}; name another variable to change that"
        beside = {each.name: each for each in found if each.name != chosen.name}
        remarks = (remark, *chosen.remarks) if len(whole) > 1 else chosen.remarks
        return replace(chosen, remarks=remarks, beside=beside)
    if candidates:
        how = _FLAGS.get(role, "FILE:KEY")
        raise ValueError(f"{path} holds several arrays; choose one with {how}: {_list(candidates)}")
    for each in whole:
        each.check_size()
    raise ValueError(f"{path} holds no array of numbers; it has: {_list(whole) or 'nothing'}")


def is_named_as(role: str, variable: Variable) -> bool:
    """Whether a word of the variable's name belongs to a role."""
    return _has_word(ROLES[role], variable)


def _has_word(pattern: str, variable: Variable) -> bool:
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", variable.name)
    return any(re.fullmatch(pattern, word.lower()) for word in words)


def _plausible(found: list[Variable], role: str | None) -> list[Variable]:
    """Those that pass each test in turn. A test that none passes is skipped."""
    tests: list[Callable[[Variable], bool]] = [
        lambda each: each.kind == "c",
        lambda each: each.size >= _LEAST_SIGNAL,
    ]
    if role == "received":
        tests = [_may_be_received, *tests, lambda each: is_named_as("received", each)]
    elif role:
        tests.insert(0, lambda each: each.size >= 8 and is_named_as(role, each))
    # Two names of one HDF5 dataset share their `fetch`.
    kept = list({each.fetch: each for each in found if each.is_numeric and each.size > 2}.values())
    for test in tests:
        kept = [each for each in kept if test(each)] or kept
    return kept


def _may_be_received(variable: Variable) -> bool:
    named = is_named_as("received", variable)
    if variable.size < _LEAST_SIGNAL or (_has_word(_NOT_RECEIVED, variable) and not named):
        return False
    return named or variable.kind == "c" or 2 in variable.shape


def _with_parts_joined(found: list[Variable]) -> tuple[list[Variable], list[Variable]]:
    """The variables with each pair of parts as one, and the parts that were taken out."""
    real = [each for each in found if each.kind in "iuf"]
    whole, parts = [], []
    for stem, *places in paired([each.name for each in real]):
        first, second = (real[place] for place in places)
        if first.shape == second.shape:
            whole.append(_sum(stem, first, second))
            parts += [first, second]
    taken = {each.name for each in parts}
    names = {each.name for each in found}
    kept = [each for each in found if each.name not in taken]
    return kept + [each for each in whole if each.name not in names], parts


def _sum(name: str, real: Variable, imaginary: Variable) -> Variable:
    return replace(
        real,
        name=name,
        kind="c",
        fetch=lambda: joined(real.fetch(), imaginary.fetch()),
        remarks=(f"{name} is read as {real.name} + j {imaginary.name}",),
    )


def _named(path: Path, whole: list[Variable], parts: list[Variable], key: str) -> list[Variable]:
    found, name = whole + parts, key.replace("/", ".").lstrip(".")
    for matches in (
        [each for each in found if each.name == name or each.name == key][:1],
        [each for each in found if each.name.endswith(f".{name}")],
        [each for each in whole if each.name.startswith((f"{name}.", f"{name}{{", f"{name}("))],
        [
            each
            for each in found
            if each.excess and re.match(rf"{re.escape(each.name)}[.({{]", name)
        ],
    ):
        if matches:
            return matches
    raise ValueError(f"{path}: {checks.unknown('key', key, [each.name for each in found[:200]])}")


def _list(found: list[Variable]) -> str:
    more = f", and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
    return ", ".join(map(str, found[:_MOST_LISTED])) + more
