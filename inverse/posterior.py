"""All the explanations of one QRS, each with its share of the evidence."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from ..core import Beat
from ..core.arrays import Array
from .fronts import Fronts
from .refinement import Fit, refine_candidate
from .search import NARROWING_MS, OVERCONFIDENCE, WIDE_QRS_MS, Candidate, Searches
from .window import FLOORS, Window, qrs_window

FIRST_FOCI, NEAR_FOCI, FAR_FOCI = 5, 20, 12
CORRECTION_SD = 0.3
# Each run of the annealer finds one of very many maps that fit about as well, so their costs tell less.
# They tell less still where the model's error is above its usual level.
SEVERAL_OVERCONFIDENCE, USUAL_LEVEL = 15.0, 0.03
# Where a quick search for several sites falls this far short of the best focus, no thorough one follows.
HOPELESS_COST = 50.0


@dataclass(frozen=True, eq=False)
class Posterior:
    window: Window
    candidates: list[Candidate]
    fits: list[Fit]
    costs: Array
    bonuses: Array  # what a narrow QRS took off each cost

    @property
    def single(self) -> Array:
        return np.array([len(one.sites) == 1 for one in self.candidates])

    @cached_property
    def shares(self) -> Array:
        """For the map. Where the model fits poorly it hedges between the kinds, which lowers its error."""
        return self._shares(self.costs, 0)

    @cached_property
    def kind_shares(self) -> Array:
        """A poor fit weakens what the signals say of the kind, but not what the width of the QRS says. That goes
        on growing below the width of a normal beat, in which one front could hardly cross the heart."""
        narrowness = np.clip((WIDE_QRS_MS - self.window.qrs_duration_ms) / NARROWING_MS, 1, 2)
        return self._shares(self.costs + self.bonuses, narrowness * self.bonuses)

    def _shares(self, doubtful: Array, certain: Array | float) -> Array:
        shares = np.zeros(len(self.fits))
        excess = max(1, self.window.level / USUAL_LEVEL)
        several = SEVERAL_OVERCONFIDENCE * excess
        groups = [(self.single, OVERCONFIDENCE), (~self.single, several * excess)]
        tempered = doubtful / several - certain / SEVERAL_OVERCONFIDENCE
        odds = softmax([-tempered[members].min(initial=np.inf) / 2 for members, _ in groups])
        for (members, overconfidence), share in zip(groups, odds):
            if members.any():
                shares[members] = share * softmax(-self.costs[members] / (2 * overconfidence))
        return shares

    @cached_property
    def activation_ms(self) -> Array:
        return self.shares @ np.array([fit.times_ms for fit in self.fits])

    @property
    def best(self) -> Fit:
        return self.fits[int(np.argmin(self.costs))]


def first_look(beat: Beat, fronts: Fronts, searches: Searches, correction_sd: float = CORRECTION_SD) -> Posterior:
    """A few candidates, under the errors that suit the best of them."""
    leads = searches.leads
    *_, usual, lenient = windows = [qrs_window(beat, leads, floor) for floor in FLOORS]
    foci = searches.scan.foci(usual, 1, FIRST_FOCI - 1)
    several = searches.annealer.candidates((lenient, usual), foci[0], thorough=False)
    rough = _refined(usual, fronts, searches, foci + several, correction_sd)
    best, trials = [rough.candidates[int(np.argmin(rough.costs))]], []
    for window in windows:
        window = window.levelled(_refined(window, fronts, searches, best, correction_sd).best.residual)
        trials.append(_refined(window, fronts, searches, best, correction_sd))
    chosen = min(trials, key=lambda trial: trial.costs[0])
    return _refined(chosen.window.levelled(chosen.best.residual), fronts, searches, foci + several, correction_sd)


def explain(beat: Beat, fronts: Fronts, searches: Searches, first: Posterior) -> Posterior:
    window, costs = first.window, first.costs
    foci = searches.scan.foci(window, NEAR_FOCI, FAR_FOCI)
    several = [one for one in first.candidates if len(one.sites) > 1]
    if costs[~first.single].min(initial=np.inf) < costs[first.single].min() + HOPELESS_COST:
        several += searches.annealer.candidates((qrs_window(beat, searches.leads, FLOORS[-1]), window), foci[0], True)
    return _refined(window, fronts, searches, foci + several, CORRECTION_SD)


def _refined(
    window: Window, fronts: Fronts, searches: Searches, candidates: list[Candidate], correction_sd: float
) -> Posterior:
    fits = [refine_candidate(window, searches.leads, fronts, one, correction_sd) for one in candidates]
    costs = np.array([fit.cost + one.implausibility(fronts) for fit, one in zip(fits, candidates)])
    bonuses = np.array([one.narrow_bonus(fronts, window.qrs_duration_ms) for one in candidates])
    return Posterior(window, candidates, fits, costs - bonuses, bonuses)
