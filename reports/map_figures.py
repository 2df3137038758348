"""Maps on the heart."""

from collections.abc import Mapping

import numpy as np
from matplotlib import cm, colormaps, colors, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core import Anatomy, Origin, Reconstruction
from ..core.arrays import Array, lengths
from .document import page_wide_figure
from .views import View, standard_views

FURTHER_MAPS = {
    "activation_sd_ms": ("Uncertainty, SD (ms)", "magma_r"),
    "velocity_m_per_s": ("Velocity (m/s)", "cividis"),
    "recovery_ms": ("Recovery (ms)", "viridis"),
    "ari_ms": ("ARI (ms)", "viridis"),
    "critical_time_ms": ("Critical time (ms)", "turbo_r"),
    "critical_jump": ("Jump map", "magma"),
}
MAPS_IN_A_ROW = 4


def activation_figure(anatomy: Anatomy, activation_ms: Array, origin: Origin, reliable: bool = True) -> Figure:
    """Isochrones from the earliest activation, with early in red as in mapping systems. An unreliable map is grey."""
    times_ms = activation_ms - activation_ms.min()
    levels, palette = _scale(0, max(times_ms.max(), 1), 14, "turbo_r" if reliable else "gray")
    region = lengths(anatomy.heart.vertices_mm - origin.xyz_mm) - (origin.radius_95_mm or 0)
    figure = page_wide_figure(3.7)
    layout = {"left": 0, "right": 0.88, "top": 0.95, "bottom": 0, "wspace": 0, "hspace": 0.1}
    for panel, view in zip(figure.subplots(2, 3, gridspec_kw=layout).flat, standard_views(anatomy)):
        nearness = _draw_bands(panel, view, anatomy, times_ms, levels, palette)
        if not reliable:
            panel.text(
                0.5,
                0.5,
                "Not reliable",
                transform=panel.transAxes,
                ha="center",
                color="#c01818",
                backgroundcolor="white",
            )
            continue
        column, row, _ = view.pixels(anatomy.heart, origin.xyz_mm[None])[0]
        fill = "white" if view.sees(anatomy.heart, nearness, origin.xyz_mm[None])[0] else "none"
        panel.plot(column, row, marker="*", markersize=11, markerfacecolor=fill, markeredgecolor="black")
        if ((seen := view.render(anatomy.heart, region)[0]) < 0).any():
            panel.contour(seen, [0], colors="white", linestyles="dashed", linewidths=1.1)
    _draw_scale(
        figure.add_axes((0.895, 0.1, 0.02, 0.8)), levels, palette, "Time after the earliest activation (ms)", "vertical"
    )
    return figure


def further_maps_figure(anatomy: Anatomy, maps: Mapping[str, Array]) -> Figure:
    """Each map from the front and from behind."""
    figure, views = page_wide_figure(1.5), standard_views(anatomy)[:2]
    shown = [name for name in FURTHER_MAPS if name in maps]
    for place, name in enumerate(shown):
        (label, colours), values, left = FURTHER_MAPS[name], maps[name], place / MAPS_IN_A_ROW
        levels, palette = _scale(float(np.quantile(values, 0.02)), float(np.quantile(values, 0.95)), 6, colours)
        for side, view in enumerate(views):
            _draw_bands(
                figure.add_axes((left + 0.005 + 0.12 * side, 0.32, 0.12, 0.58)),
                view,
                anatomy,
                values,
                levels,
                palette,
                0.7,
            )
        _draw_scale(figure.add_axes((left + 0.03, 0.26, 0.19, 0.04)), levels, palette, label, "horizontal")
    return figure


def side_by_side_figure(anatomy: Anatomy, methods: Mapping[str, Reconstruction]) -> Figure:
    """Each method's map from the front and from behind, on one scale."""
    rows, views = -(-len(methods) // 3), standard_views(anatomy)[:2]
    figure = page_wide_figure(height := 1.3 * rows + 0.45)
    levels, palette = _scale(0, max(1, *(np.ptp(found.activation_ms) for found in methods.values())), 14, "turbo_r")
    greys = np.linspace([0.1] * 3, [0.9] * 3, len(palette))
    for place, (title, found) in enumerate(methods.items()):
        left, bottom = place % 3 / 3, 1 - 1.3 * (place // 3 + 1) / height
        for side, view in enumerate(views):
            panel = figure.add_axes((left + 0.015 + 0.15 * side, bottom, 0.15, 1.1 / height))
            times_ms = found.activation_ms - found.activation_ms.min()
            _draw_bands(panel, view, anatomy, times_ms, levels, palette if found.reliable else greys)
            panel.set_title("")
        figure.text(
            left + 1 / 6,
            bottom + 1.14 / height,
            title + " (not reliable)" * (not found.reliable),
            ha="center",
            fontsize=8,
        )
    scale = figure.add_axes((0.25, 0.33 / height, 0.5, 0.07 / height))
    _draw_scale(scale, levels, palette, "Time after the earliest activation (ms)", "horizontal")
    return figure


def _scale(low: float, high: float, most_bands: int, colours: str) -> tuple[Array, Array]:
    levels = np.array(ticker.MaxNLocator(most_bands, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + 1e-3)))
    return levels, colormaps[colours](np.linspace(0.06, 0.96, len(levels) - 1))


def _draw_scale(panel: Axes, levels: Array, palette: Array, label: str, orientation: str) -> None:
    scale = cm.ScalarMappable(colors.BoundaryNorm(levels, len(palette)), colors.ListedColormap(palette))
    ticks = levels[:: 2 if orientation == "horizontal" else 1]
    panel.figure.colorbar(scale, cax=panel, orientation=orientation, ticks=ticks).set_label(
        label, fontsize=8, labelpad=2
    )
    panel.tick_params(labelsize=6.5, pad=1)


def _draw_bands(
    panel: Axes, view: View, anatomy: Anatomy, values: Array, levels: Array, palette: Array, line_grey: float = 0.15
) -> Array:
    picture, light, nearness = view.render(anatomy.heart, values)
    bands = np.where(np.isnan(picture), -1, np.digitize(picture, levels[1:-1]))
    lines = (bands != np.roll(bands, 1, axis=0)) | (bands != np.roll(bands, 1, axis=1))
    shaded = np.where(bands[..., None] < 0, 1, palette[bands, :3] * light[..., None])
    panel.imshow((255 * np.where(lines[..., None], line_grey * shaded, shaded)).astype(np.uint8))
    panel.set_title(view.name, fontsize=8, pad=0)
    panel.set_axis_off()
    return nearness
