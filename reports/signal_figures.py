"""Measured signals beside those that a solution predicts."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from ..core import Beat, Reconstruction
from ..core.arrays import lengths
from ..core.reconstruction import RuleCurve
from ..core.signals import average_referenced
from .document import page_wide_figure

MARGIN_MS = 30


def fit_figure(beat: Beat, reconstruction: Reconstruction) -> Figure:
    """Seven channels from the largest to the median, and the one that is fitted worst."""
    shown = (beat.time_ms >= beat.qrs_ms[0] - MARGIN_MS) & (beat.time_ms <= beat.qrs_ms[1] + MARGIN_MS)
    measured, fitted = average_referenced(beat.signals_mv)[:, shown], np.full(beat.signals_mv.shape, np.nan)
    fitted[:, np.isin(beat.time_ms, reconstruction.time_ms)] = reconstruction.fitted_mv
    fitted = fitted[:, shown]
    worst = np.argmax(lengths(np.nan_to_num(measured - fitted)))
    by_size = [row for row in np.argsort(-lengths(measured)) if row != worst]
    count = min(7, len(by_size))
    rows = [*(by_size[int(rank)] for rank in np.linspace(0, max(count - 1, len(by_size) // 2), count)), worst]

    figure = page_wide_figure(2.1)
    layout = {"left": 0.07, "right": 0.995, "top": 0.92, "bottom": 0.19, "hspace": 0.35, "wspace": 0.08}
    panels = figure.subplots(2, 4, sharex=True, sharey=True, gridspec_kw=layout)
    for panel, row in zip(panels.flat, rows):
        panel.axvspan(*beat.qrs_ms, color="0.94")
        panel.plot(beat.time_ms[shown], measured[row], color="black", linewidth=0.9)
        panel.plot(beat.time_ms[shown], fitted[row], color="tab:red", linewidth=0.9)
        title = beat.channels[row][:20] + " (worst)" * int(row == worst)
        panel.set_title(title, fontsize=8, pad=2, parse_math=False)
        panel.tick_params(labelsize=7)
        panel.locator_params(nbins=4)
        panel.spines[["top", "right"]].set_visible(False)
    for panel in panels.flat[len(rows) :]:
        panel.set_axis_off()
    figure.supxlabel("Time (ms)", fontsize=8)
    figure.supylabel("Potential (mV)", fontsize=8, x=0.003)
    return figure


def curves_figure(curves: Mapping[str, RuleCurve]) -> Figure:
    """What each method's rule saw, with its choice."""
    rows = -(-len(curves) // 4)
    figure = page_wide_figure(1.55 * rows)
    for place, (title, curve) in enumerate(curves.items()):
        panel = figure.add_axes((0.07 + 0.25 * (place % 4), 1 - (place // 4 + 0.76) / rows, 0.17, 0.64 / rows))
        near = np.abs(np.log10((curve.x + 1e-300) / (curve.x[curve.chosen] + 1e-300))) < 2.5
        # On an L-curve, the run to a residual of zero would hide the corner.
        near &= curve.x > (0.1 if curve.x_label == "Residual" else 0) * curve.x[curve.chosen]
        near &= np.isfinite(curve.y) & (curve.y > 0)
        if near.any():
            panel.loglog(curve.x[near], curve.y[near], ".-", color="0.25", linewidth=0.8, markersize=1.5)
            panel.plot(
                curve.x[curve.chosen],
                curve.y[curve.chosen],
                "o",
                color="tab:red",
                fillstyle="none" if curve.doubt else "full",
            )
        panel.set_title(f"{title}: {curve.rule}", fontsize=7, pad=2)
        panel.set_xlabel(curve.x_label, fontsize=7, labelpad=1)
        panel.set_ylabel(curve.y_label, fontsize=7, labelpad=1)
        panel.tick_params(labelsize=6, pad=1)
        panel.tick_params(which="minor", labelbottom=False, labelleft=False)
    return figure
