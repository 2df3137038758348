"""Tikhonov potentials, with activation at their downslopes."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ..core import Anatomy, Beat, Reconstruction, Transfer
from ..core.electrodes import rows_of
from ..core.proximity import project
from ..core.signals import average_referenced
from .interpretation import origin_at
from .surface_maps import downslope_times
from .tikhonov import Spectrum, l_curve_strength, tikhonov
from .verdict import qrs_correlation


def tikhonov_reconstructions(
    anatomy: Anatomy, transfer: Transfer, beats: Sequence[Beat]
) -> Iterator[tuple[int, Reconstruction]]:
    """Each vertex of the heart takes the time of the nearest point of the epicardium."""
    epicardium = transfer.epicardium
    to_heart, to_epicardium = (
        project(epicardium, one.vertices_mm).interpolation for one in (anatomy.heart, anatomy.epicardium)
    )

    @lru_cache(maxsize=1)
    def spectrum_for(channels: tuple[str, ...]) -> Spectrum:
        return Spectrum.of(average_referenced(transfer.epicardial[rows_of(channels, transfer.electrodes.names)]))

    for index, beat in enumerate(beats):
        spectrum, measured_mv = spectrum_for(beat.channels), average_referenced(beat.signals_mv)
        strength = l_curve_strength(spectrum, measured_mv[:, beat.in_qrs])
        potentials_mv = tikhonov(spectrum, measured_mv, strength)
        times_ms = downslope_times(epicardium, potentials_mv[:, beat.in_qrs], beat.time_ms[beat.in_qrs])
        fitted_mv = spectrum.forward(potentials_mv)
        yield (
            index,
            Reconstruction(
                "tikhonov",
                to_heart @ times_ms,
                origin_at(anatomy, epicardium.vertices_mm[np.argmin(times_ms)], None),
                beat.time_ms,
                (to_epicardium @ potentials_mv).astype(np.float32),
                fitted_mv,
                qrs_correlation(beat, fitted_mv),
                float(strength / spectrum.values[0]),
            ),
        )
