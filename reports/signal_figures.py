"""Measured signals beside those that a solution predicts."""

import numpy as np
from matplotlib.figure import Figure

from ..core import Beat, Reconstruction
from ..core.arrays import lengths
from ..core.signals import average_referenced
from .document import page_wide_figure

MARGIN_MS = 30


def fit_figure(beat: Beat, reconstruction: Reconstruction) -> Figure:
    """Seven channels from the largest to the median, and the one that is fitted worst."""
    shown = (beat.time_ms >= beat.qrs_ms[0] - MARGIN_MS) & (beat.time_ms <= beat.qrs_ms[1] + MARGIN_MS)
    measured, fitted = average_referenced(beat.signals_mv)[:, shown], reconstruction.fitted_mv[:, shown]
    worst = np.argmax(lengths(measured - fitted))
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
