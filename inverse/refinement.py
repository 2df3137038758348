"""Bends a map of times to the data, and weighs the evidence for it.

Times are a start plus `fields` times weights; the leads are their value plus their slopes times corrections. Weights
and corrections have unit Gaussian priors. Gauss-Newton finds the most probable ones, and Laplace's approximation
gives the evidence and the uncertainty.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..core.arrays import Array
from .front_kernels import binned, binned_products
from .fronts import Fronts
from .leads import ModalLeads
from .search import Candidate
from .window import Window

ONSET_SD_MS, SLOWNESS_SD = 8.0, 0.12
# How far real activation strays from a shortest path, as a share of the whole activation time, at its end.
STRAY_SHARE = 0.04
TRANSMURAL_SHARE = 0.5
TABLE_SD = 0.3
GAIN_SD = 0.5


@dataclass(frozen=True, eq=False)
class Fit:
    times_ms: Array
    gain: float
    corrections: Array
    cost: float  # -2 log evidence
    residual: Array
    fields: Array
    factor: Array  # Cholesky factor of the precision of weights, gain and corrections, in that order

    @property
    def time_variances(self) -> Array:
        """Without an offset that is common to all nodes."""
        padded = np.pad(
            (self.fields - self.fields.mean(axis=0)).T, ((0, len(self.factor) - self.fields.shape[1]), (0, 0))
        )
        return (linalg.solve_triangular(self.factor, padded, lower=True, check_finite=False) ** 2).sum(axis=0)

    @property
    def correction_precision(self) -> Array:
        corner = self.factor[-len(self.corrections) :, -len(self.corrections) :]
        return corner @ corner.T


def refine_candidate(
    window: Window, leads: ModalLeads, fronts: Fronts, candidate: Candidate, correction_sd: float, iterations: int = 3
) -> Fit:
    arrivals_ms = candidate.arrivals_ms(fronts)
    times_ms, nearest = arrivals_ms.min(axis=0), arrivals_ms.argmin(axis=0)
    travelled_ms = times_ms - candidate.starts_ms[nearest]
    # Like a random walk, the departure grows with the root of the time travelled.
    stray_ms = STRAY_SHARE * np.sqrt(travelled_ms * np.ptp(times_ms))[:, None]
    fields = [ONSET_SD_MS * (nearest == index) for index in range(len(candidate.sites))]
    fields.append(SLOWNESS_SD * travelled_ms)
    for table in range(len(fronts.speeds)):
        other_ms = fronts.travel_ms[table, candidate.sites[nearest], np.arange(len(nearest))]
        fields.append(TABLE_SD * (other_ms * travelled_ms.mean() / other_ms.mean() - travelled_ms))
    transmural = TRANSMURAL_SHARE * (2 * fronts.depths[:, None] - 1) * fronts.bumps[:, :12]
    fields = np.hstack([np.transpose(fields), stray_ms * fronts.bumps, stray_ms * transmural], dtype=np.float32)
    return refine(window, leads, times_ms, fields, correction_sd, iterations)


def refine(
    window: Window,
    leads: ModalLeads,
    start_ms: Array,
    fields: Array,
    correction_sd: float,
    iterations: int,
    known_gain: float | None = None,
) -> Fit:
    """The gain is positive and free, unless it is known; a downstroke has a negative one."""
    (nodes, terms, modes), count, bins = leads.terms.shape, fields.shape[1], len(window.bins_ms)
    weights, data = window.weights.astype(np.float32), (window.weights * window.data).ravel()
    precisions = np.concatenate(
        [np.ones(count), [(0.1 if known_gain else GAIN_SD) ** -2], np.full(terms - 1, correction_sd**-2)]
    )

    def signals_at(state: Array) -> tuple[Array, Array]:
        positions = window.positions(start_ms + fields @ state[:count].astype(np.float32))
        courses = window.steps @ binned(positions, leads.terms.reshape(nodes, -1), bins)
        return positions, (courses.reshape(-1, terms, modes) * weights[:, None]).transpose(1, 0, 2).reshape(terms, -1)

    def cost_of(state: Array, signals: Array) -> tuple[float, Array]:
        residual = data - gain * np.exp(state[count]) * (signals[0] + state[count + 1 :] @ signals[1:])
        return residual @ residual + precisions @ state**2, residual

    state = np.zeros(len(precisions))
    positions, signals = signals_at(state)
    size = np.linalg.norm(data) / (np.linalg.norm(signals[0]) + 1e-30)
    gain = known_gain or max(data @ signals[0] / (signals[0] @ signals[0] + 1e-30), 0.3 * size)
    (cost, residual), factor = cost_of(state, signals), np.diag(np.sqrt(precisions))
    for _ in range(iterations):
        mix = np.append(1, state[count + 1 :]).astype(np.float32)
        products = window.rates @ binned_products(positions, leads.own, fields, bins)
        by_fields = products.reshape(-1, count) * weights.reshape(-1, 1)
        jacobian = np.float32(gain * np.exp(state[count])) * np.column_stack([by_fields, mix @ signals, signals[1:].T])
        jacobian = jacobian.astype(float)
        factor = np.linalg.cholesky(jacobian.T @ jacobian + np.diag(precisions))
        step = linalg.cho_solve((factor, True), residual @ jacobian - precisions * state, check_finite=False)
        for share in (1.0, 0.4, 0.15):
            new_positions, new_signals = signals_at(state + share * step)
            new_cost, new_residual = cost_of(state + share * step, new_signals)
            if new_cost < cost:
                state, positions, signals, cost, residual = (
                    state + share * step,
                    new_positions,
                    new_signals,
                    new_cost,
                    new_residual,
                )
                break
        else:
            break
    return Fit(
        start_ms + fields @ state[:count],
        float(gain * np.exp(state[count])),
        state[count + 1 :],
        cost + 2 * np.log(np.diag(factor)).sum() - np.log(precisions).sum() - 2 * np.log(window.weights).sum(),
        residual.reshape(weights.shape) / window.weights,
        fields,
        factor,
    )
