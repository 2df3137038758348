"""The 12-lead ECG."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from ..core.arrays import Array
from ..core.leads import TWELVE_LEADS
from .document import page_wide_figure


def twelve_lead_figure(time_ms: Array, leads_mv: Array) -> Figure:
    """In the usual three rows and four columns, all on one scale."""
    figure = page_wide_figure(4.6)
    layout = {"left": 0.08, "right": 0.99, "top": 0.99, "bottom": 0.1, "hspace": 0.06, "wspace": 0.05}
    panels = figure.subplots(3, 4, sharex=True, sharey=True, gridspec_kw=layout)
    for panel, name, lead in zip(panels.T.flat, TWELVE_LEADS, leads_mv):
        panel.plot(time_ms, lead, color="black", linewidth=0.9)
        panel.text(0.03, 0.96, name, transform=panel.transAxes, va="top", fontsize=9, weight="bold")
        panel.xaxis.set_minor_locator(MultipleLocator(40))
        panel.yaxis.set_minor_locator(MultipleLocator(0.5 * max(1, np.ceil(np.ptp(leads_mv) / 15))))
        panel.locator_params(nbins=4)
        panel.grid(which="both", color="#f3c4c4", linewidth=0.4)
        panel.tick_params(labelsize=7)
    figure.supxlabel("Time (ms)", fontsize=8)
    figure.supylabel("Potential (mV)", fontsize=8, x=0.003)
    return figure
