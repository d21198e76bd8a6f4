"""One result from the estimates that a method made on each antenna or each stream alone."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from gridevo.arrays import Integer, Real
from gridevo.estimators.dictionary.merging import merged
from gridevo.estimators.result import Estimate, ResolvedPaths
from gridevo.model.frame import Frame
from gridevo.model.parts import antennas_of
from gridevo.model.paths import Paths, ResponsePaths, joined, with_response
from gridevo.notices import Notice, kind_of


def combined(frame: Frame, results: Sequence[Estimate]) -> Estimate:
    """Its `paths` give each antenna exactly the channel that was estimated there."""
    paths = _side_by_side([each.paths for each in results])
    resolved = _matched(frame, [each.resolved for each in results])
    return _pooled_estimate(results, paths, resolved, "antenna")


def of_streams(frame: Frame, results: Sequence[Estimate]) -> Estimate:
    """Each path has no gain for the streams other than its own."""

    def over_streams(channels: Sequence[Paths]) -> Paths:
        return joined(
            *(
                Paths(antennas_of(frame).gains(each)[:, :, None] * own, each.dopplers, each.delays)
                for each, own in zip(channels, np.eye(frame.streams), strict=True)
            )
        ).strongest_first()

    resolved = ResolvedPaths.detailed(over_streams([each.resolved for each in results]))
    paths = over_streams([each.paths for each in results])
    return _pooled_estimate(results, paths, resolved, "stream")


def _pooled_estimate(
    results: Sequence[Estimate], paths: Paths, resolved: ResolvedPaths, each_is: str
) -> Estimate:
    responses = [each.paths.response for each in results if isinstance(each.paths, ResponsePaths)]
    if len(responses) == len(results):
        response = np.stack([each.reshape(-1, *each.shape[-2:]) for each in responses], axis=1)
        paths = with_response(paths, response if each_is == "stream" else response[0])
    shares = [each.diffuse_fraction for each in results if each.diffuse_fraction is not None]
    return Estimate(
        paths,
        resolved,
        float(np.mean([each.noise_var for each in results])),
        iterations=max(each.iterations for each in results),
        converged=all(each.converged for each in results),
        grid_points=max(each.grid_points for each in results),
        operations=sum(each.operations for each in results),
        diffuse_fraction=float(np.mean(shares)) if shares else None,
        warnings=_warnings(results, each_is),
    )


def _pooled(channels: Sequence[Paths]) -> tuple[Paths, Real, Integer]:
    """All antennas' paths, their places [paths, 2], and whose each is."""
    every, counts = joined(*channels), [len(each) for each in channels]
    positions = np.column_stack([every.dopplers, every.delays])
    return every, positions, np.repeat(np.arange(len(channels)), counts)


def _side_by_side(channels: Sequence[Paths]) -> Paths:
    """A path has no gain at the antennas that did not put one in the very same place."""
    every, positions, owners = _pooled(channels)
    distinct, rows = np.unique(positions, axis=0, return_inverse=True)
    gains = np.zeros((len(distinct), len(channels)), complex)
    np.add.at(gains, (rows.ravel(), owners), every.gains)
    return Paths(gains, distinct[:, 0], distinct[:, 1]).strongest_first()


def _matched(frame: Frame, channels: Sequence[Paths]) -> ResolvedPaths:
    """The antennas' paths, with those that lie close together taken as one."""
    every, positions, owners = _pooled(channels)
    gains, centres = merged(frame, every.gains, positions, owners)
    paths = Paths(gains, centres[:, 0], centres[:, 1]).strongest_first()
    return ResolvedPaths.with_best_angles(paths, antennas_of(frame))


def _warnings(results: Sequence[Estimate], each_is: str) -> tuple[str, ...]:
    """The first of each kind, with its result's number unless all have one of that kind."""
    kinds: dict[type[Warning], dict[int, str]] = defaultdict(dict)
    for antenna, result in enumerate(results):
        for text in result.warnings:
            kinds[kind_of(text)].setdefault(antenna, text)
    return tuple(
        Notice(kind, f"{each_is} {min(texts)}: " * (len(texts) < len(results)) + texts[min(texts)])
        for kind, texts in kinds.items()
    )
