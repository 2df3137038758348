"""Finds what all of a subject's beats share: the heart's pose, and how much its sources follow the fibres."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core import Beat
from ..core.arrays import Array
from .fronts import Fronts
from .leads import PRIOR_SD, MovableLeads
from .posterior import first_look
from .search import Searches
from .threads import each

MAX_BEATS, ROUNDS = 8, 3
# The model's errors are not independent, within a beat or between beats.
TRUST = 0.3


def shared_unknowns(
    fronts: Fronts, movable: MovableLeads, beats: Sequence[Beat], rows_of: Callable[[Beat], Array]
) -> Array:
    """In units of PRIOR_SD. Each round fits every beat anew and pools their corrections."""
    beats = [beats[index] for index in np.unique(np.linspace(0, len(beats) - 1, MAX_BEATS).round().astype(int))]
    unknowns = np.zeros(len(PRIOR_SD))
    for correction_sd in np.geomspace(1, 0.5, ROUNDS):
        terms, fits = movable.terms(unknowns), []
        for channels in dict.fromkeys(beat.channels for beat in beats):
            group = [beat for beat in beats if beat.channels == channels]
            searches = Searches.of(fronts, terms, rows_of(group[0]), unknowns)
            fits += [
                look.best for look in each(first_look, [(beat, fronts, searches, correction_sd) for beat in group])
            ]
        own_prior = np.eye(len(unknowns)) / correction_sd**2
        precision = np.eye(len(unknowns)) + TRUST * sum(fit.correction_precision - own_prior for fit in fits)
        step = np.linalg.solve(
            precision, TRUST * sum(fit.correction_precision @ fit.corrections for fit in fits) - unknowns
        )
        step /= max(1, np.abs(step).max() / 1.5)
        unknowns = next((new for share in (1, 0.5, 0.25) if movable.allows(new := unknowns + share * step)), unknowns)
    return unknowns
