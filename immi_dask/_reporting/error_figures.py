"""Unused logs against their error bars."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy.special import erf

from .checks import BAND, along_wells
from .figures import BLIND, MODEL, USED, panels


def bands(history: xr.Dataset, result: xr.Dataset) -> Figure:
    """Each unused log in its 90 % band, and the share of it inside bands of every stated width."""
    z, names, logs, final = (
        history.z.values,
        history.well.values.tolist(),
        history.well_log.values,
        along_wells(history, -1),
    )
    rows = [
        (names[at], "blind", logs[at], final[at], result.well_uncertainty.values[at])
        for at in np.flatnonzero(history.well_blind)
    ]
    for at, name in enumerate(result.fold.values.tolist() if "fold" in result.coords else []):
        rows.append(
            (
                name,
                "left out",
                logs[names.index(name)],
                result.fold_velocity.values[at],
                result.fold_deviation.values[at],
            )
        )
    figure, axes = panels(len(rows) // 4 + 1, min(len(rows) + 1, 4), 5.0, wspace=0.35)
    coverage, widths = axes.flat[len(rows)], np.linspace(0, 3.5, 40)
    coverage.plot([0, 100], [0, 100], color="grey", linewidth=0.8)
    for panel, (name, kind, log, model, deviation) in zip(axes.flat, rows, strict=False):
        known = np.isfinite(log)
        shown = slice(known.argmax(), len(z) - known[::-1].argmax())
        band = (model - BAND * deviation)[shown], (model + BAND * deviation)[shown]
        panel.fill_betweenx(z[shown], *band, color=MODEL, alpha=0.3, linewidth=0)
        panel.plot(log[shown], z[shown], color=BLIND if kind == "blind" else USED, linewidth=0.6)
        panel.set(
            title=name + f" ({kind})" * (kind not in name),
            xlabel="Velocity (m/s)",
            ylabel="Depth (m)",
            ylim=z[shown][[-1, 0]],
        )
        inside = np.abs(log - model)[known] <= widths[:, None] * deviation[known]
        coverage.plot(
            100 * erf(widths / np.sqrt(2)),
            100 * inside.mean(axis=1),
            "-" if kind == "blind" else "--",
            linewidth=1,
            label=f" {name}",
        )
    coverage.set(title="Coverage", xlabel="Stated (%)", ylabel="Observed (%)", xlim=(0, 100), ylim=(0, 100))
    coverage.legend(*(part[:10] for part in coverage.get_legend_handles_labels()), fontsize=8)
    for panel in axes.flat[len(rows) + 1 :]:
        panel.set_visible(False)
    return figure
