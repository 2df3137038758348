"""Maps on the heart."""

import numpy as np
from matplotlib import cm, colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core import Anatomy, Reconstruction
from ..core.arrays import Array
from .document import page_wide_figure
from .views import View, standard_views


def activation_figure(anatomy: Anatomy, reconstruction: Reconstruction) -> Figure:
    """Isochrones from the earliest activation, with early in red as in mapping systems."""
    times_ms = reconstruction.activation_ms - reconstruction.activation_ms.min()
    levels = np.array(ticker.MaxNLocator(14, steps=[1, 2, 5, 10]).tick_values(0, max(times_ms.max(), 1)))
    palette = colormaps["turbo_r"](np.linspace(0.06, 0.96, len(levels) - 1))
    figure = page_wide_figure(4.3)
    panels = figure.subplots(2, 3, gridspec_kw={"left": 0, "right": 0.88, "top": 0.95, "bottom": 0, "wspace": 0})
    for panel, view in zip(panels.flat, standard_views(anatomy)):
        nearness = _draw_bands(panel, view, anatomy, times_ms, levels, palette)
        origin_mm = reconstruction.origin.xyz_mm[None]
        column, row, _ = view.pixels(anatomy.heart, origin_mm)[0]
        fill = "white" if view.sees(anatomy.heart, nearness, origin_mm)[0] else "none"
        panel.plot(column, row, marker="*", markersize=12, markerfacecolor=fill, markeredgecolor="black")
    scale = cm.ScalarMappable(colors.BoundaryNorm(levels, len(palette)), colors.ListedColormap(palette))
    bar = figure.colorbar(scale, cax=figure.add_axes((0.895, 0.1, 0.02, 0.8)))
    bar.set_label("Time after the earliest activation (ms)", fontsize=8)
    bar.ax.tick_params(labelsize=8)
    return figure


def _draw_bands(panel: Axes, view: View, anatomy: Anatomy, values: Array, levels: Array, palette: Array) -> Array:
    picture, light, nearness = view.render(anatomy.heart, values)
    bands = np.where(np.isnan(picture), -1, np.digitize(picture, levels[1:-1]))
    lines = (bands != np.roll(bands, 1, axis=0)) | (bands != np.roll(bands, 1, axis=1))
    shaded = np.where(bands[..., None] < 0, 1, palette[bands, :3] * light[..., None])
    panel.imshow((255 * np.where(lines[..., None], 0.15, shaded)).astype(np.uint8))
    panel.set_title(view.name, fontsize=9, pad=0)
    panel.set_axis_off()
    return nearness
