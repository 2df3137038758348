"""Solves the beats of one subject, sharing what does not depend on the beat."""

import numpy as np

from ..core import Anatomy, Beat, Finding, InputError, Origin, Reconstruction, Transfer
from ..core.anatomy import Wall
from ..core.arrays import farthest_points, lengths, unit
from ..core.electrodes import rows_of
from ..core.proximity import project
from ..core.signals import average_referenced
from ..modelling.action_potentials import transmembrane_mv
from ..modelling.propagation import link_times_ms, paths_within
from .scan import Scan
from .tikhonov import Spectrum, l_curve_strength, tikhonov

SITES = 1000
FAST_RATIOS = (1.0, 1.6, 2.5)
MIN_CHANNELS = 8
POOR_FIT = 0.85


class Solver:
    def __init__(self, anatomy: Anatomy, transfer: Transfer) -> None:
        self._anatomy, self._transfer = anatomy, transfer
        heart = transfer.heart
        paths, fast = paths_within(heart, heart.vertices_mm), np.zeros(len(heart), bool)
        if anatomy.chambers:
            endocardial = np.isin(anatomy.chambers.walls, (Wall.LV_ENDOCARDIUM, Wall.RV_ENDOCARDIUM))
            fast = project(anatomy.heart, heart.vertices_mm).interpolation @ endocardial > 0.5
        sites = farthest_points(heart.vertices_mm, SITES)
        self._travel_ms = np.vstack([paths.times_from(sites, link_times_ms(paths, fast, r)) for r in FAST_RATIOS])
        self._sites_mm = np.tile(heart.vertices_mm[sites], (len(FAST_RATIOS), 1))

    def solve(self, beat: Beat) -> Reconstruction:
        if len(beat.channels) < MIN_CHANNELS:
            cause = f"only {len(beat.channels)} channels are usable."
            raise InputError("recording", cause, f"A map needs at least {MIN_CHANNELS}.")
        anatomy, transfer = self._anatomy, self._transfer
        rows = rows_of(beat.channels, transfer.electrodes.names)
        measured, leads = average_referenced(beat.signals_mv), average_referenced(transfer.transmembrane[rows])
        activation_ms, shares = Scan(Spectrum.of(leads), self._travel_ms).activation(beat)
        centre_mm = project(anatomy.heart, shares[None] @ self._sites_mm).points_mm[0]
        radius_mm = np.quantile(lengths(self._sites_mm - centre_mm), 0.95, weights=shares, method="inverted_cdf")

        fitted = leads @ transmembrane_mv(beat.time_ms, activation_ms)
        simulated, observed = fitted[:, beat.in_qrs].ravel(), measured[:, beat.in_qrs].ravel()
        correlation = float(unit(simulated) @ unit(observed))
        findings = ()
        if correlation < POOR_FIT:
            message = f"One focus explains the QRS poorly (r = {correlation:.2f})."
            findings = (Finding("poor-fit", message, "Do not rely on this map or its origin.", "serious"),)

        spectrum = Spectrum.of(average_referenced(transfer.epicardial[rows]))
        strength = l_curve_strength(spectrum, measured[:, beat.in_qrs])
        potentials_mv = tikhonov(spectrum, measured, strength)
        return Reconstruction(
            "auto",
            project(transfer.heart, anatomy.heart.vertices_mm).interpolation @ activation_ms,
            Origin(centre_mm, float(radius_mm)),
            beat.time_ms,
            project(transfer.epicardium, anatomy.epicardium.vertices_mm).interpolation @ potentials_mv,
            fitted * (simulated @ observed) / (simulated @ simulated),
            correlation,
            strength / spectrum.values[0],
            findings,
        )
