"""What is known of the trend. Every datum is a mean of velocity over an interval of time, at one trace.

A stretch of log is a plain mean. So is a well's depth at a time, from time zero. A stacking velocity is a root mean
square from time zero, so it constrains an integral and is never differentiated by Dix's equation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from .._wells.synthetics import Tie

LOG, DEPTH, PICK = range(3)
_BLOCK = 0.024  # s of log in one datum
_MOST_BLOCKS, _MOST_PICKS = 450, 400  # past these, blocks lengthen and picks are thinned
_DEPTH_STEP = 0.25  # s between a well's depths


@dataclass(frozen=True)
class VelocityPicks:
    traces: np.ndarray  # flat index
    time: np.ndarray  # s, two-way
    velocity: np.ndarray  # m/s, RMS


@dataclass(frozen=True)
class Evidence:
    kind: np.ndarray  # LOG, DEPTH or PICK
    source: np.ndarray  # the well's index, or the trace of a pick
    traces: np.ndarray  # flat index
    points: np.ndarray  # (n, 2): map position, m
    span: np.ndarray  # (n, 2): s
    velocity: np.ndarray  # m/s
    error: np.ndarray  # of a depth, as a share: one deviation that is common to its well

    def __getitem__(self, chosen: np.ndarray) -> "Evidence":
        return Evidence(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def shares(self, dt: float, samples: int) -> np.ndarray:
        """(n, time): each sample's part in each mean."""
        edges = np.r_[0, (np.arange(samples - 1) + 0.5) * dt, np.inf]
        lengths = np.diff(np.clip(edges, self.span[:, :1], self.span[:, 1:]))
        return lengths / lengths.sum(axis=1, keepdims=True)

    def compare(self, model: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For log velocity (n, time) at the data's traces: ln(datum / modelled), and its sensitivity (n, time)."""
        power = np.where(self.kind == PICK, 2.0, 1.0)
        terms = shares * np.exp(power[:, None] * model)
        return np.log(self.velocity) - np.log(terms.sum(axis=1)) / power, terms / terms.sum(axis=1, keepdims=True)


def _well_rows(index: int, tie: Tie, fixed_time: np.ndarray, dt: float, block: int) -> list[tuple]:
    times, rows = np.arange(len(tie.traces)) * dt, []
    known = np.flatnonzero(np.isfinite(tie.log_velocity) & (times > fixed_time + dt))
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else []:
        for piece in np.array_split(run, max(1, round(len(run) / block))):
            at, span = piece[len(piece) // 2], (times[piece[0]] - dt / 2, times[piece[-1]] + dt / 2)
            rows.append((LOG, index, tie.traces[at], tie.points[at], span, np.exp(tie.log_velocity[piece]).mean(), 0.0))
    edges = tie.top_time + tie.log.edge_times()
    last = min(edges[-1], times[-1])
    for time in np.linspace(edges[0], last, 2 + int(max(last - edges[0], 0) / _DEPTH_STEP)):
        at = min(round(time / dt), len(times) - 1)
        if fixed_time[at] + 5 * dt < time <= times[-1]:
            depth = np.interp(time, edges, tie.log.edges)
            rows.append(
                (DEPTH, index, tie.traces[at], tie.points[at], (0, time), 2 * depth / time, tie.time_error / time)
            )
    return rows


def _thinned(picks: VelocityPicks, usable: np.ndarray) -> np.ndarray:
    """The indices of at most about `_MOST_PICKS` picks, in whole analyses spread over the survey."""
    chosen = np.flatnonzero(usable)
    chosen = chosen[np.unique(np.c_[picks.traces[chosen], picks.time[chosen] // 0.08], axis=0, return_index=True)[1]]
    places = np.unique(picks.traces[chosen])
    if len(chosen) <= _MOST_PICKS:
        return chosen
    count = max(len(places) * _MOST_PICKS // len(chosen), 1)
    kept = places[(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1 * len(places)).astype(int)]
    return chosen[np.isin(picks.traces[chosen], kept)]


def gather_evidence(
    ties: Sequence[Tie],
    picks: VelocityPicks | None,
    points: np.ndarray,
    fixed_time: Callable[[np.ndarray], np.ndarray],
    dt: float,
    samples: int,
) -> Evidence:
    """`points` (trace, 2) are map positions. `fixed_time` gives the base of the fixed overburden at flat indices, s."""
    logged = sum(int(np.isfinite(tie.log_velocity).sum()) for tie in ties)
    block = max(round(_BLOCK / dt), logged // _MOST_BLOCKS + 1)

    def fixed(traces: np.ndarray) -> np.ndarray:
        places, which = np.unique(traces, return_inverse=True)
        return fixed_time(places)[which]

    rows = [row for index, tie in enumerate(ties) for row in _well_rows(index, tie, fixed(tie.traces), dt, block)]
    if picks is not None:
        kept = _thinned(picks, picks.time <= (samples - 1) * dt)
        for at in kept[picks.time[kept] > fixed(picks.traces[kept]) + 5 * dt] if len(kept) else []:
            trace = picks.traces[at]
            rows.append((PICK, trace, trace, points[trace], (0, picks.time[at]), picks.velocity[at], 0.0))
    return Evidence(*(np.array(column) for column in zip(*rows, strict=True)))
