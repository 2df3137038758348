"""The boundary-element model of a body of nested regions.

With Δσ the drop in conductivity from inside a surface to outside, the potential V at each vertex x obeys

    -Σ Δσ / 4π ∮ (V - V(x)) dΩ = drive(x),

where the drive is the sources' potential in an unbounded medium of unit conductivity.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..core import Surface
from ..core.arrays import Array
from ..core.proximity import contains, project
from .integrals import double_layer, relative_double_layer, single_layer


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    surface: Surface
    conductivity_s_per_m: float


@dataclass(frozen=True, eq=False)
class Interface:
    surface: Surface
    drop_s_per_m: float


@dataclass(frozen=True, eq=False)
class Sensors:
    """By reciprocity, the potentials at some points are `weights` times the drive at `vertices_mm`."""

    vertices_mm: Array
    weights: Array

    def of_transmembrane(self, heart: Surface, intracellular_s_per_m: float) -> Array:
        """Points x heart vertices, for muscle that conducts as its surroundings do."""
        return self.weights @ relative_double_layer(heart, self.vertices_mm, intracellular_s_per_m)


class Conductor:
    """Factorised once. What moves with the heart joins as a border of the matrix, and reuses the factors."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self.regions = sorted(regions, key=lambda region: -region.surface.volume_mm3)
        self.skin = self.regions[0].surface
        self.interfaces = [
            Interface(region.surface, region.conductivity_s_per_m - self.conductivity_around(region.surface))
            for region in self.regions
        ]
        self.vertices_mm = _vertices(self.interfaces)
        # A constant potential drives nothing. Adding the skin's mean to each equation picks the one with mean zero.
        self._mean = np.zeros(len(self.vertices_mm))
        self._mean[: len(self.skin)] = self.skin.vertex_areas_mm2 / self.skin.vertex_areas_mm2.sum()
        matrix = assemble(self.interfaces)
        matrix[:, : len(self.skin)] += self._mean[: len(self.skin)]
        # The transpose is in LAPACK's order, so it is factorised in place, and it is what reciprocity solves with.
        self._factors = linalg.lu_factor(matrix.T, overwrite_a=True, check_finite=False)

    def conductivity_around(self, surface: Surface) -> float:
        """That of the smallest larger region that holds most of the surface; zero for air."""
        for region in reversed(self.regions):
            larger = region.surface.volume_mm3 > surface.volume_mm3
            if larger and contains(region.surface, surface.vertices_mm[:: len(surface) // 50 + 1]).mean() > 0.5:
                return region.conductivity_s_per_m
        return 0.0

    def at_electrodes(self, electrodes_mm: Array, inclusions: Sequence[Interface] = ()) -> Sensors:
        return self._sensors(self._on_skin(electrodes_mm), [np.zeros((len(electrodes_mm), 0))], inclusions)

    def transmembrane_within(
        self, points_mm: Array, heart: Surface, intracellular_s_per_m: float, inclusions: Sequence[Interface] = ()
    ) -> Array:
        """Points inside the body x heart vertices."""
        layers = [double_layer(one.surface, points_mm, one.drop_s_per_m) for one in (*self.interfaces, *inclusions)]
        local_conductivity = np.hstack(layers).sum(axis=1)
        fixed = len(self.interfaces)
        secondary = self._sensors(np.hstack(layers[:fixed]), layers[fixed:], inclusions)
        primary = relative_double_layer(heart, points_mm, intracellular_s_per_m)
        return (primary + secondary.of_transmembrane(heart, intracellular_s_per_m)) / local_conductivity[:, None]

    def epicardial(self, epicardium: Surface, electrodes_mm: Array) -> Array:
        """Electrodes x epicardial vertices. The heart is cut out, and the current through its surface is unknown."""
        points_mm = np.vstack([self.vertices_mm, epicardium.vertices_mm])
        fixed = len(self.vertices_mm)
        rows = _coupling(self.interfaces, epicardium.vertices_mm)
        known = relative_double_layer(epicardium, points_mm, self.conductivity_around(epicardium))
        known[fixed:] -= np.diag(rows.sum(axis=1))
        # The epicardium sets the level of the potential, so one more unknown takes the skin's mean out again.
        currents = -single_layer(epicardium, points_mm)
        columns = np.column_stack([currents[:fixed], -np.ones(fixed)])
        corner = linalg.block_diag(currents[fixed:], -1.0)
        weights = self._bordered(self._on_skin(electrodes_mm), 0.0, columns, np.vstack([rows, self._mean]), corner)
        return -weights[:, :-1] @ known

    def _on_skin(self, electrodes_mm: Array) -> Array:
        readout = np.zeros((len(electrodes_mm), len(self.vertices_mm)))
        readout[:, : len(self.skin)] = project(self.skin, electrodes_mm).interpolation.toarray()
        return readout

    def _sensors(self, readout: Array, inclusion_readouts: list[Array], inclusions: Sequence[Interface]) -> Sensors:
        if not inclusions:
            return Sensors(self.vertices_mm, self._solve_rows(readout))
        inner_mm = _vertices(inclusions)
        columns = [relative_double_layer(one.surface, self.vertices_mm, -one.drop_s_per_m) for one in inclusions]
        rows = _coupling(self.interfaces, inner_mm)
        corner = assemble(inclusions) - np.diag(rows.sum(axis=1))
        inner_readout = np.hstack(inclusion_readouts)
        weights = self._bordered(
            readout, inner_readout if inner_readout.size else 0.0, np.hstack(columns), rows + self._mean, corner
        )
        return Sensors(np.vstack([self.vertices_mm, inner_mm]), weights)

    def _solve_rows(self, rows: Array) -> Array:
        return linalg.lu_solve(self._factors, rows.T, check_finite=False).T

    def _bordered(self, readout: Array, extra: Array | float, columns: Array, rows: Array, corner: Array) -> Array:
        """[readout, extra] times the inverse of [[matrix, columns], [rows, corner]], by the Schur complement."""
        plain, reduced = self._solve_rows(readout), self._solve_rows(rows)
        border = linalg.solve((corner - reduced @ columns).T, (extra - plain @ columns).T, check_finite=False).T
        return np.hstack([plain - border @ reduced, border])


def assemble(interfaces: Sequence[Interface]) -> Array:
    matrix = _coupling(interfaces, _vertices(interfaces))
    # The solid angle at a vertex itself is singular; a constant potential must give no current,
    # so the diagonal follows from the rest of the row.
    matrix[np.diag_indices_from(matrix)] -= matrix.sum(axis=1)
    return matrix


def _vertices(interfaces: Sequence[Interface]) -> Array:
    return np.vstack([interface.surface.vertices_mm for interface in interfaces])


def _coupling(interfaces: Sequence[Interface], points_mm: Array) -> Array:
    ends = np.cumsum([len(interface.surface) for interface in interfaces])
    matrix = np.empty((len(points_mm), ends[-1]))
    for interface, end in zip(interfaces, ends):
        double_layer(
            interface.surface, points_mm, -interface.drop_s_per_m, matrix[:, end - len(interface.surface) : end]
        )
    return matrix
