"""From header coordinates to distance along a line."""

from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._text import FOOT
from .segy import SegyFile

SOURCE, RECEIVER, MIDPOINT = (73, 77), (81, 85), (181, 185)
SCALAR, UNITS = 71, 89
_MAP_SIZED = 1e5  # m; an X beyond this is a map coordinate, not a distance along the line


def scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """Apply a SEG-Y scalar: positive multiplies, negative divides, zero is one."""
    return values.astype(float) * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def length_factor(file: SegyFile, unit: str | None) -> float:
    return FOOT if (unit == "ft" if unit else file.feet) else 1.0


def coordinates(file: SegyFile, fields: dict[int, np.ndarray], at: tuple[int, int], unit: str | None) -> np.ndarray:
    """Points (trace, 2) in m."""
    points = np.stack([scaled(fields[byte], fields[SCALAR]) for byte in at], axis=1)
    if np.isin(fields[UNITS], (2, 3, 4)).any() and points.any() and not unit:
        raise InputError(
            f"{file.path}: byte 89 says that the coordinates are angles. Project them to a map, or set `dx`; "
            "if they are lengths after all, set `length_unit`."
        )
    return points * length_factor(file, unit)


def is_line_distance(points: np.ndarray) -> bool:
    """Whether X already is the distance along the line: Y is zero and X is not map-sized."""
    return not points[:, 1].any() and np.abs(points[:, 0]).min() < _MAP_SIZED


def main_direction(points: np.ndarray) -> np.ndarray:
    """The unit vector along which points spread most, pointing east, or north on a north-south line."""
    centred = points - points.mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return direction * np.sign(direction[0] if abs(direction[0]) > 1e-3 else direction[1])


@dataclass(frozen=True)
class Line:
    """A path on the map, and the distance along the line at each of its points."""

    x: np.ndarray
    points: np.ndarray

    def points_at(self, x: np.ndarray) -> np.ndarray:
        """Map points at distances `x`; the path runs straight on past its ends."""
        index = np.clip(np.searchsorted(self.x, x) - 1, 0, len(self.x) - 2)
        share = (x - self.x[index]) / np.diff(self.x)[index]
        return self.points[index] + share[:, None] * np.diff(self.points, axis=0)[index]

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For map points, the distance along the line and the distance from it."""
        from scipy.spatial import KDTree

        nearest = KDTree(self.points).query(points)[1]
        # Over several traces, so that rounded coordinates do not bend the line.
        before, after = np.maximum(nearest - 20, 0), np.minimum(nearest + 20, len(self.x) - 1)
        along = self.points[after] - self.points[before]
        along /= np.linalg.norm(along, axis=1, keepdims=True) + 1e-12
        offset = points - self.points[nearest]
        return self.x[nearest] + (offset * along).sum(axis=1), np.abs(
            offset[:, 0] * along[:, 1] - offset[:, 1] * along[:, 0]
        )


def _distances(points: np.ndarray, cdp: np.ndarray, notes: list[str]) -> np.ndarray:
    """Each trace's distance along the line, whatever order the traces come in."""
    if is_line_distance(points):
        return points[:, 0]

    def path(order: np.ndarray) -> np.ndarray:
        return np.r_[0, np.cumsum(np.linalg.norm(np.diff(points[order], axis=0), axis=1))]

    orders = [
        np.arange(len(points)),
        np.argsort(cdp, kind="stable"),
        np.argsort(points @ main_direction(points), kind="stable"),
    ]
    order = next(order for order in orders if path(order)[-1] <= 1.001 * min(path(other)[-1] for other in orders))
    if order is not orders[0]:
        notes.append("the traces were out of order and were sorted along the line")
    distance = np.empty(len(points))
    distance[order] = path(order)
    if (straight := np.linalg.norm(points[order[-1]] - points[order[0]])) < 0.98 * distance.max():
        notes.append(f"the line is crooked: {distance.max():.0f} m along it, {straight:.0f} m end to end")
    return distance


def trace_positions(
    file: SegyFile,
    fields: dict[int, np.ndarray],
    named: tuple[int, int] | None,
    unit: str | None,
    notes: list[str],
) -> tuple[np.ndarray, np.ndarray] | None:
    """Distances and map points of a section's traces, from the first header fields that vary."""
    varying = {
        at: points
        for at in ([named] if named else [MIDPOINT, SOURCE, RECEIVER])
        if np.ptp(points := coordinates(file, fields, at, unit), axis=0).any()
    }
    if not varying:
        return None
    at, points = next(iter(varying.items()))
    if at == SOURCE and RECEIVER in varying:
        points = (points + varying[RECEIVER]) / 2
    notes.append(f"coordinates from bytes {at[0]} and {at[1]}{', in feet' * (length_factor(file, unit) != 1)}")
    return _distances(points, fields[21], notes), points


def listed(values: np.ndarray, most: int = 5) -> str:
    return ", ".join(f"{value:g}" for value in values[:most]) + ", ..." * (len(values) > most)


def regular_axis(distance: np.ndarray) -> np.ndarray:
    """The evenly spaced axis that best holds traces at these distances."""
    steps = np.diff(np.unique(distance.round(3)))
    if not len(steps):
        return distance[:1]
    usual = np.sort(steps)[(len(steps) - 1) // 2]
    usual = steps[np.abs(steps - usual) < 0.5 * usual].mean()
    count = (
        np.rint(steps / usual).sum()
        if np.all(np.abs(steps / usual - np.rint(steps / usual)) < 0.3)
        else np.ptp(distance) / usual
    )
    if count > 20 * len(distance):
        raise InputError(
            f"the traces are {usual:g} m apart but span {np.ptp(distance):g} m: some "
            "coordinates are wild. Set `dx` to ignore them."
        )
    return np.linspace(distance.min(), distance.max(), max(round(count), 1) + 1)
