"""Estimating loaded frames, with every warning: the step that `estimate` and `detect` share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from gridevo.arrays import Complex
from gridevo.estimators.base import Estimator
from gridevo.estimators.diagnosis.demodulation import better_advance, wrong_order
from gridevo.estimators.diagnosis.pulse import better_pulse, is_sampled, strongest_antenna
from gridevo.estimators.diagnosis.symptoms import pilot_warnings
from gridevo.estimators.result import Estimate
from gridevo.files.grids.loaded import Loaded
from gridevo.model.frame import Frame
from gridevo.model.parts import one_antenna
from gridevo.model.pulses.registry import pulse_fields
from gridevo.notices import Notice, WaveformWarning, issue, kind_of, note, warn

_PULSE_FRAMES = 16
_PULSE_CELLS = 2**18  # of a frame, beyond which the check takes minutes and gigabytes
_WARNINGS_SHOWN = 5  # of each kind


def estimates(
    loaded: Loaded,
    estimator: Estimator,
    noise_var: float | None,
    workers: int | None,
    sent: Complex | None = None,
) -> list[Estimate]:
    """Each frame's estimate. Its warnings go to standard error too."""
    results = estimator.estimate_stack(
        loaded.grids, noise_var, workers=workers, sent=sent, pilots=loaded.pilots
    )
    for index, fault in loaded.faults.items():
        # Whatever else the method has noticed there is a mere symptom.
        results[index] = replace(results[index], warnings=(fault,))
    if pulse := _pulse_warnings(loaded, estimator, results, sent):
        issue(pulse)
        for index, result in enumerate(results):  # the cause replaces its symptoms
            others = (each for each in result.warnings if kind_of(each) is not WaveformWarning)
            results[index] = replace(result, warnings=tuple(others))
    show_warnings([result.warnings for result in results])
    return [replace(result, warnings=pulse + result.warnings) for result in results]


def _pulse_warnings(
    loaded: Loaded, estimator: Estimator, results: list[Estimate], sent: Complex | None
) -> tuple[str, ...]:
    """A warning if another pulse, window or order fits the first frames clearly better.

    Faulty frames say nothing.
    """
    frame, sound = one_antenna(loaded.frame), []
    if frame.data_mask.size > _PULSE_CELLS:
        note("the pulse is not checked on so large a frame; gridevo.identify does that")
        return ()
    cleaned = [
        grid - result.interference.removed if result.interference else grid
        for grid, result in zip(loaded.grids[:_PULSE_FRAMES], results, strict=False)
    ]
    grids = strongest_antenna(loaded.frame, cleaned)
    for index, grid in enumerate(grids):
        if index not in loaded.faults and (sent is not None or not pilot_warnings(frame, grid)):
            sound.append(index)
    known = None if sent is None else sent[sound]
    if sound and is_sampled(frame, grids[sound], known):
        return (
            Notice(
                WaveformWarning,
                "a sampled waveform fits clearly better than the stated 'ideal', so these paths "
                "are biased; give --waveform (rcp, cp or zp) and --prefix-length",
            ),
        )
    if not sound:
        return ()
    if order := wrong_order(frame, grids[sound], known):
        return (_order_warning(order, frame),)
    better = better_pulse(frame, grids[sound], known)
    if not better and (hit := [index for index in sound if results[index].interference]):
        better = _pulse_behind(estimator, loaded.grids[hit], None if sent is None else sent[hit])
    if early := better_advance(better or frame, grids[sound], known):
        return (
            Notice(
                WaveformWarning,
                f"a window_advance of {early.window_advance} fits clearly better than the stated "
                f"{frame.window_advance}, so these paths are biased; give --window-advance "
                f"{early.window_advance}, or your demodulator's own (Sionna's is -l_min)",
            ),
        )
    if better is None:
        return ()
    flags = [f"--pulse {better.pulse}"]
    flags += [f"--rolloff {better.rolloff:g}"] * ("rolloff" in pulse_fields(better.pulse))
    if better.taps != frame.taps or better.taps:
        flags.append("--taps=" + ("{},{}".format(*better.taps) if better.taps else "none"))
    return (
        Notice(
            WaveformWarning,
            f"the pulse {_pulse(better)} fits clearly better than the stated {_pulse(frame)}, so "
            f"these paths are biased; give {' '.join(flags)}",
        ),
    )


def _pulse_behind(estimator: Estimator, grids: Complex, sent: Complex | None) -> Frame | None:
    """Another pulse, if what was taken out of these grids as interference is gone under that."""
    frame = estimator.frame
    if not (better := better_pulse(one_antenna(frame), strongest_antenna(frame, grids), sent)):
        return None
    frame = replace(frame, pulse=better.pulse, rolloff=better.rolloff, taps=better.taps)
    again = replace(estimator, frame=frame).estimate_stack(grids, workers=1, sent=sent)
    return better if 2 * sum(bool(each.interference) for each in again) < len(again) else None


def _order_warning(order: str, frame: Frame) -> str:
    which = "the received array"
    if order == "all":
        which += ", the pilots and any data_mask or --sent"
    return Notice(
        WaveformWarning,
        "the order of subcarriers seems to be an FFT's, with DC first, so these paths are false; "
        f"gridevo has DC in column {frame.delay_bins // 2}, so apply fftshift along frequency to "
        + which,
    )


def _pulse(frame: Frame) -> str:
    given = [name for name in pulse_fields(frame.pulse) if getattr(frame, name) is not None]
    details = ", ".join(f"{name} {getattr(frame, name)}" for name in given)
    return f"{frame.pulse!r} with {details}" if details else repr(frame.pulse)


def show_warnings(frames: Sequence[Sequence[str]]) -> None:
    """The first few of each kind, from all frames' warnings."""
    kinds = defaultdict(list)
    for index, texts in enumerate(frames):
        for text in texts:
            kinds[kind_of(text)].append(f"frame {index}: {text}" if len(frames) > 1 else text)
    for kind, texts in kinds.items():
        for text in texts[:_WARNINGS_SHOWN]:
            warn(kind, text)
        if len(texts) > _WARNINGS_SHOWN:
            warn(kind, f"{len(texts) - _WARNINGS_SHOWN} more like these; --json lists them all")
