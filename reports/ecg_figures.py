"""The 12-lead ECG, and maps on the unrolled torso."""

import numpy as np
from matplotlib.figure import Figure

from ..core import Anatomy, Beat
from ..core.arrays import Array, lengths
from ..core.axes import to_lps
from ..core.body_surface import BodySurface, interpolated
from ..core.leads import TWELVE_LEADS
from ..core.signals import average_referenced
from .document import PAGE_INCHES, page_wide_figure

# The large squares of ECG paper, and their usual proportion.
SQUARE_MS, SQUARE_MV = 200, 0.5
GRID_COLOUR = "#eeb4b4"
POTENTIAL_MAPS = 5


def twelve_lead_figure(time_ms: Array, leads_mv: Array) -> Figure:
    """In two rows of six, on paper whose large squares are 200 ms by 0.5 mV, or a multiple that the label gives."""
    width = np.ceil(np.ptp(time_ms) / SQUARE_MS + 0.2)
    square_mv = SQUARE_MV * 2 ** max(0, int(np.ceil(np.log2(np.abs(leads_mv).max() / (4 * SQUARE_MV) + 1e-9))))
    height = 2 * np.ceil(np.abs(leads_mv).max() / square_mv + 0.3)
    figure = page_wide_figure(min(PAGE_INCHES * 2 * height / (6 * width), 3.2))
    panel = figure.add_axes((0.002, 0.005, 0.996, 0.99), xlim=(0, 6 * width), ylim=(-2 * height, 0), aspect=1)
    for step, thickness in ((0.2, 0.15), (1, 0.5)):
        panel.vlines(np.arange(0, 6 * width + 0.01, step), -2 * height, 0, GRID_COLOUR, linewidth=thickness)
        panel.hlines(-np.arange(0, 2 * height + 0.01, step), 0, 6 * width, GRID_COLOUR, linewidth=thickness)
    for place, (name, lead_mv) in enumerate(zip(TWELVE_LEADS, leads_mv)):
        left, top = place % 6 * width, -(place // 6) * height
        panel.plot(
            left + (time_ms - time_ms[0]) / SQUARE_MS, top - height / 2 + lead_mv / square_mv, "k", linewidth=0.7
        )
        panel.text(left + 0.1, top - 0.1, name, va="top", fontsize=7, weight="bold")
    panel.text(0.1, 0.1 - 2 * height, f"Squares: {SQUARE_MS} ms, {square_mv:g} mV", va="bottom", fontsize=6)
    panel.set_axis_off()
    return figure


def body_surface_figure(anatomy: Anatomy, beat: Beat, maps: BodySurface) -> Figure:
    """The potentials at instants of the QRS, on one scale; then each integral on its own."""
    turn, centre_mm = to_lps(anatomy.axes), anatomy.skin.centre_mm
    x, y, heights_mm = ((maps.positions_mm - centre_mm) @ turn.T).T
    # The cut runs down the right side, so that the chest is on the left and the back on the right.
    angles, radius_mm = np.arctan2(-y, -x) % (2 * np.pi), np.hypot(x, y).mean()
    grid = np.meshgrid(np.linspace(0, 2 * np.pi, 72), np.linspace(heights_mm.min() - 10, heights_mm.max() + 10, 30))
    places_mm, targets_mm = (
        np.column_stack([radius_mm * np.cos(a.ravel()), radius_mm * np.sin(a.ravel()), z.ravel()])
        for a, z in ((angles, heights_mm), grid)
    )
    far = lengths(targets_mm[:, None] - places_mm).min(axis=1) > 70
    samples = np.searchsorted(beat.time_ms, np.linspace(*beat.qrs_ms, POTENTIAL_MAPS + 2)[1:-1])
    instants_mv = average_referenced(beat.signals_mv)[:, samples]
    shown = [
        (f"{beat.time_ms[sample] - beat.qrs_ms[0]:.0f} ms", values, np.abs(instants_mv).max(), "mV")
        for sample, values in zip(samples, instants_mv.T)
    ]
    shown += [(name, values, np.abs(values).max(), "mV·ms") for name, values in maps.integrals_mv_ms.items()]
    pictures = interpolated(places_mm, np.column_stack([values for _, values, _, _ in shown]), targets_mm)
    figure = page_wide_figure(1.6)
    for place, ((title, _, limit, unit), picture) in enumerate(zip(shown, pictures.T)):
        panel = figure.add_axes((place % 4 / 4 + 0.005, 0.51 - 0.5 * (place // 4), 0.24, 0.39))
        bands = np.where(far, np.nan, np.round(8 * picture / (limit + 1e-12))).reshape(grid[0].shape)
        extent = (0, 2 * np.pi, grid[1].min(), grid[1].max())
        panel.imshow(
            bands, cmap="RdBu_r", clim=(-8, 8), origin="lower", extent=extent, aspect="auto", interpolation="bilinear"
        )
        panel.plot(angles, heights_mm, "k.", markersize=0.6)
        panel.set_title(f"{title} (±{limit:.3g} {unit})", fontsize=7, pad=1)
        panel.set_axis_off()
    return figure
