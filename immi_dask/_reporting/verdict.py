"""A run's grade, and the sentences that justify it."""

from typing import TYPE_CHECKING

import numpy as np

from .checks import Check, rms

if TYPE_CHECKING:
    from .summary import Findings

_GOOD_TIE = 0.7
# Errors over the simple answer's: a clear gain, the least that is one, and a loss that is not rounding.
_CLEAR_GAIN, _NO_GAIN, _LOSS = 0.9, 0.97, 1.02


def _ties(run: "Findings") -> str:
    ties, poor = run["ties"], [tie for tie in run["ties"] if tie["poor"]]
    if not ties:
        return "No well was tied, so only the fit to the data supports this model."
    if not poor:
        weakest = min(tie["correlation"] for tie in ties)
        return f"The wells tie {'well' if weakest >= _GOOD_TIE else 'fairly'}: the lowest correlation is {weakest:.2f}."
    names = ", ".join(f"{tie['name']} ({tie['plain_correlation']:.2f})" for tie in poor)
    if len(poor) < len(ties):
        return f"The tie is poor at {names}, so the wavelet rests on the other wells. Check the position and the datum."
    return (
        f"The tie is poor at {names}. The wavelet, its polarity and the size of every contrast rest on the tie, "
        "so read the detail as the seismic's pattern and not as velocities."
    )


def _simplest(checks: list[Check], start_given: bool) -> tuple[str, list[float]]:
    """The simple answer that errs least at these wells, and its errors."""
    answers = {"the start" if start_given else "the wells' trend": [check["start_error"] for check in checks]}
    averages = [error for check in checks if (error := check["average_error"]) is not None]
    if len(averages) == len(checks):
        answers["the logs averaged by depth"] = averages
    return min(answers.items(), key=lambda answer: rms(np.array(answer[1])))


def _gain(checks: list[Check], start_given: bool) -> tuple[str, str]:
    """The grade that the unused wells give, and what the seismic added."""
    if not checks:
        return (
            "unchecked",
            "No blind well checks the result. A calibration well is fitted by design, so its match proves nothing.",
        )
    name, simple = _simplest(checks, start_given)
    ours, theirs = rms(np.array([check["error"] for check in checks])), rms(np.array(simple))
    where = f"At the {len(checks)} unused wells" if len(checks) > 1 else "At the one unused well"
    figures = f"{where} the error is {ours:.0f} m/s, against {theirs:.0f} for the best simple answer, {name}"
    if ours > _NO_GAIN * theirs:
        return "doubtful", f"{figures}: the result is {'worse' if ours > _LOSS * theirs else 'no better'}."
    added = f"{figures}: the seismic took off {1 - ours / theirs:.0%}"
    if worse := [check["name"] for check in checks if check["error"] > _LOSS * check["start_error"]]:
        return (
            "doubtful" if ours > _CLEAR_GAIN * theirs else "partly supported",
            f"{added}, but at {', '.join(worse)} the result is worse than its start.",
        )
    clear = all(check["error"] < _CLEAR_GAIN * error for check, error in zip(checks, simple, strict=True))
    return "supported" if clear else "partly supported", f"{added}."


def _bars(run: "Findings") -> list[str]:
    if (bars := run["error_bars"]) is None:
        return []
    folds = [check for check in run["checks"] if check["kind"] != "blind" and check["covered"] is not None]
    lines = [
        f"The error bars were checked by predicting {len(folds)} calibration wells from the others, and scaled by "
        f"{bars['depth_scale']:.2f} in depth and {bars['time_scale']:.2f} in time."
        if folds
        else "No second calibration well checks the error bars. They rest on what the seismic misses of the one log, "
        "and on how much velocity usually changes from place to place."
    ]
    blind = [share for check in run["checks"] if check["kind"] == "blind" and (share := check["covered"]) is not None]
    return lines + [f"Their 90 % band holds {sum(blind) / len(blind):.0%} of the blind logs." for _ in blind[:1]]


def verdict(run: "Findings", start_given: bool, faithful: bool) -> tuple[str, list[str]]:
    """Cross-validated wells judge the result only if their folds are `faithful` to its method."""
    checks = [check for check in run["checks"] if faithful or check["kind"] != "cross-validated"]
    grade, gain = _gain(checks, start_given)
    lines, details = [gain, _ties(run)], {well["name"]: well.get("detail") for well in run["wells"] if well["blind"]}
    for check in checks:
        name = f"blind well {check['name']}" if check["kind"] == "blind" else f"{check['name']}, when left out,"
        detail = details.get(check["name"])
        lines.append(
            f"At {name} the error in depth {'fell' if check['error'] < check['start_error'] else 'rose'} from "
            f"{check['start_error']:.0f} to {check['error']:.0f} m/s"
            + ("." if detail is None else f"; in time, the beds correlate at {detail:.2f}.")
        )
    lines += [
        *_bars(run),
        f"The model explains {max(1 - run['misfit'] ** 2, 0):.0%} of the energy of the data that it was compared with.",
        "Reflections hold almost nothing below a few hertz. That trend comes from the wells, and from any start or "
        "stacking velocities, and depths away from the wells rest on it. Trust the section in time more than in depth.",
    ]
    if not run["finished"]:
        return "unfinished", ["This run has not finished. What follows describes its last complete iteration.", *lines]
    poor = [tie["poor"] for tie in run["ties"]]
    if poor and all(poor):
        return "doubtful", lines
    return "partly supported" if grade == "supported" and any(poor) else grade, lines


def next_steps(run: "Findings", given: dict[str, bool]) -> list[str]:
    """What would do most for the result, or for knowing how good it is. `given` names the inputs that it had."""
    if not run["finished"]:
        return ["Finish the run: give the same command again with --resume."]
    steps = []
    if poor := [tie["name"] for tie in run["ties"] if tie["poor"]]:
        steps.append(f"Mend the tie at {', '.join(poor)}: check the position, `kb` and the datum, with `immi tie`.")
    if worse := [check["name"] for check in run["checks"] if check["error"] > _LOSS * check["start_error"]]:
        steps.append(
            f"Look at {', '.join(worse)}, where the result is worse than its start: is the log or its place wrong?"
        )
    if not any(check["kind"] == "blind" for check in run["checks"]):
        steps.append(
            'Keep a well back with `role = "blind"`, or part of one with `use`: nothing else tests the whole run.'
        )
    if run["method"] != "prestack":
        if not given["checkshots"]:
            steps.append("Give checkshots. Without them a log's time rests on the velocity above its top.")
        if not given["velocities"]:
            steps.append("Give stacking velocities as `model.rms_velocity`: they hold the trend between the wells.")
        if not given["horizons"]:
            steps.append("Give a few picked `[[horizons]]`, so that logs are carried along the right beds.")
    if run["error_bars"]:
        steps.append("Convert a horizon with `immi depth`, or plan a well with `immi prognosis`.")
    return steps or ["Compare with the default recipe, which also gives error bars."]
