"""One measurement's engine: it fits under each plausible belief, and the evidence weighs them."""

import math
from collections.abc import Callable

from gridevo.arrays import Complex, Real
from gridevo.estimators.engine.beliefs import REFINEMENTS, Belief, Clues
from gridevo.estimators.engine.fitted import Fitted
from gridevo.estimators.engine.fitter import PLAIN, SKETCHED, Fitter
from gridevo.estimators.engine.measured import Measured, Settings
from gridevo.estimators.engine.spreading import synthesised
from gridevo.model.response import Response

_CROWDED = 9  # paths: a channel with so many may be dense, if they fill a fifth of the bins
_UNEXPLAINED = 4.0  # standard deviations of a sketch's misfit
_TINY = 40  # cells, too few to show by their misfit that scatter is missing
_PATH_PRICE = 5.0  # a distinct path costs about as much evidence as so many gains of scatter
_HOPELESS = 20.0  # a fit that lags by so much seldom wins on a better measurement
_CONTENDING = 0.05  # odds at which a rival is worth following to the next measurement
_UNPRICED = 0.3  # the doubt in log evidence for each gain of scatter, whose profile is only rough
_MOST_REVISIONS = 4  # a guard

Revision = Callable[[Measured, Fitted], Measured | None]


class Engine:
    """For a response over a range. It keeps nothing between frames."""

    def __init__(self, response: Response, bounds: Real, settings: Settings, jumps: bool) -> None:
        self._fitter, self._priors = Fitter(response, bounds, settings, jumps), settings.priors
        # Rounding to whole bins lowers the noise's peaks, and would upset a false-alarm rate.
        self._refinements = REFINEMENTS[: -1 if settings.faintest else None]
        self.bounds, self.sketch = self._fitter.bounds, self._fitter.sketch

    def infer(self, seen: Measured, sketch: Fitted, revised: Revision | None = None) -> Fitted:
        """The fit under the likeliest belief, with those that are nearly as likely.

        If the disturbance depends on the channel, `revised` may give a better one for a fit.
        """
        tried = self._sparse_or_dense(seen, sketch)
        first, dense = _best(tried), any(each.belief.dense for each in tried)
        seen, best = self._settled(seen, first, revised)
        rise = best.evidence - first.evidence  # its lead stands, though its rival is not revised
        rivals = [each for each in tried if each is not first]
        tried = [best, *(each._replace(evidence=each.evidence + rise) for each in rivals)]
        clues = self._clues(best, sketch, dense)
        for narrowed in self._refinements[: None if self._priors else 1]:
            beliefs = narrowed(best.belief, clues)
            if beliefs and best is tried[0] and not best.solution.converged:
                # Or else a belief could win merely by going on with the variances.
                tried[0] = best = self._fitter.again(seen, best, best.noise)
            for belief in beliefs:
                sparser = best.belief.dense and not belief.dense
                source = sketch._replace(noise=best.noise) if sparser else best
                fitted = self._fitter.under(seen, belief, source, best.evidence - 2 * _HOPELESS)
                if any(belief.whole) and fitted.evidence > best.evidence - _HOPELESS:
                    fitted = self._settled(seen, fitted, revised)[1]
                tried.append(fitted)
            best = _best(tried)
        on_line = [each.evidence for each in tried if each.belief.line and each.belief.dense]
        off_line = tried[0].evidence - max(on_line, default=math.inf)
        return _weighed(tried, sketch.operations)._replace(off_line=off_line)

    def refit(self, seen: Measured, before: Fitted, noise: float) -> Fitted:
        """From an earlier fit to the same channel, under its belief and its nearest rival's."""
        tried, dense = [self._fitter.again(seen, before, noise)], before.belief.dense
        others = [f for odds, f in before.rivals if f.belief.dense != dense and odds > _CONTENDING]
        if others:
            rival = tried[0].evidence if dense else math.nan
            tried.append(self._fitter.again(seen, _best(others), noise, rival))
        return _weighed(tried, 0)._replace(off_line=before.off_line)

    def response_to(self, fitted: Fitted) -> Complex:
        """[antennas, cells]: what a fit, by any engine over this range, makes of it all."""
        return synthesised(self._fitter.table, fitted.channel)

    def _sparse_or_dense(self, seen: Measured, sketch: Fitted) -> list[Fitted]:
        """The likelier of the two first, and the other only if it still has a chance."""
        found, cells, under = sketch.solution, seen.y.shape[1], self._fitter.under
        if not self._priors:
            return [under(seen, Belief(), sketch)]
        behind = sum(sorted(found.powers.tolist())[:-1])  # the strongest path, which may be direct
        faint = behind < math.exp(PLAIN) * sketch.floor or cells < _TINY
        unexplained = found.missing or found.misfit > _UNEXPLAINED * cells**0.5
        crowded = min(max(_CROWDED, self._fitter.bins // 5), self._fitter.bins // 3)
        if not (faint or unexplained or sketch.distinct >= crowded):
            sparse = under(seen, Belief(), sketch)
            if sparse.distinct <= crowded:
                return [sparse]
            return [sparse, under(seen, Belief(dense=True), sparse)]
        dense = under(seen, Belief(dense=True), sketch)
        many = sketch.distinct >= _CROWDED or found.missing > SKETCHED / 2
        more_paths = sketch.distinct + found.missing - dense.distinct
        dearer = _PATH_PRICE * (more_paths - 1) > dense.solution.diffuse_cells
        if many and dearer and sketch.evidence < dense.evidence:
            return [dense]
        source = sketch._replace(noise=max(dense.noise, sketch.noise / 4))
        return [dense, under(seen, Belief(), source, dense.evidence)]

    def _clues(self, best: Fitted, sketch: Fitted, dense: bool) -> Clues:
        found, widths = (sketch if best.belief.dense else best).solution, self._fitter.widths
        places, errors = found.places.T.tolist(), found.errors.T.tolist()
        strongest = int(found.powers.argmax()) if len(found.powers) else 0
        full = best.solution.diffuse_cells + 2 * best.distinct > self._fitter.bins / 2
        return Clues(places, errors, strongest, widths, best.solution.side_lobes, full, dense)

    def _settled(
        self, seen: Measured, fitted: Fitted, revised: Revision | None
    ) -> tuple[Measured, Fitted]:
        """Fit again for as long as that revises the measurement."""
        for _ in range(_MOST_REVISIONS):
            if not (revised and (better := revised(seen, fitted))):
                break
            seen, fitted = better, self._fitter.again(better, fitted, fitted.noise)
        return seen, fitted


def _best(tried: list[Fitted]) -> Fitted:
    return max(tried, key=lambda each: each.evidence)


def _weighed(tried: list[Fitted], work: int) -> Fitted:
    best = _best(tried)
    rivals = tuple(
        (math.exp((each.evidence - best.evidence) / _temperature(each, best)), each)
        for each in tried
        if each is not best
    )
    return best._replace(rivals=rivals, operations=work + sum(each.operations for each in tried))


def _temperature(one: Fitted, other: Fitted) -> float:
    """How far off the difference of their log evidence may be, if only their scatter differs."""
    apart = abs(one.solution.diffuse_cells - other.solution.diffuse_cells)
    return 1 + _UNPRICED * apart * (one.belief[1:] == other.belief[1:])
