"""The lead matrix as a function of what is uncertain about the whole subject."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core import Anatomy, Transfer
from ..core.arrays import Array
from ..core.axes import to_lps
from ..core.proximity import contains
from ..core.signals import average_referenced
from ..modelling.action_potentials import JUMP_MV
from ..modelling.boundary_model import BoundaryModel, pose_transform

MODES = 32
# The unknowns are the heart's pose, the share of the sources that has no fibre direction, and a damping of the weak
# spatial modes. The damping stands for detail that the model gets wrong; without it, the fit would shrink the heart to
# be rid of that. The pose's prior is what breathing, posture and segmentation do between a scan and a recording.
PRIOR_SD = np.array([8.0, 8.0, 8.0, *np.radians([8, 8, 8]), 0.05, 0.4, 0.15])


@dataclass(frozen=True, eq=False)
class ModalLeads:
    """For one set of channels, along its strongest spatial patterns."""

    modes: Array  # channels x modes
    strengths: Array  # relative to the first
    terms: Array  # nodes x (1 + unknowns) x modes: the mV of a node's whole upstroke, then its slopes

    @cached_property
    def own(self) -> Array:
        return np.ascontiguousarray(self.terms[:, 0])

    def corrected(self, corrections: Array) -> Array:
        """Modes x nodes, moved along the slopes."""
        return (np.append(1, corrections) @ self.terms).T

    @classmethod
    def of(cls, terms: Array, rows: Array, unknowns: Array) -> "ModalLeads":
        terms = JUMP_MV * average_referenced(terms.transpose(1, 0, 2)[rows])
        powers, modes = np.linalg.eigh(terms[:, 0] @ terms[:, 0].T)
        kept = np.argsort(-powers)[: min(MODES, len(rows) - 1)]
        projected = np.tensordot(terms, modes[:, kept], (0, 0)).transpose(1, 0, 2)
        strengths = np.sqrt(np.maximum(powers[kept] / powers.max(), 1e-12))
        damping = PRIOR_SD[-1] * np.log(strengths)
        projected = np.concatenate([projected, projected[:, :1] * damping], axis=1) * np.exp(unknowns[-1] * damping)
        return cls(modes[:, kept], strengths, np.ascontiguousarray(projected, dtype=np.float32))


class MovableLeads:
    """The transfer matrix, plus the change that flat boundary elements give for a pose."""

    def __init__(self, anatomy: Anatomy, transfer: Transfer) -> None:
        self._anatomy, self._transfer = anatomy, transfer
        options = replace(transfer.options, curved=False)
        self.model = BoundaryModel(anatomy, options, transfer.heart, transfer.electrodes.positions_mm)
        self._long_axis = int(np.argmax(np.abs(to_lps(anatomy.axes)[2])))
        self._at_rest = self._both(*self.model.leads(transfer.myocardium))
        self._slopes = self._both(*self.model.pose_derivatives(transfer.myocardium))

    def terms(self, unknowns: Array) -> Array:
        """9 x electrodes x nodes: the matrix, and its slope by each unknown but the damping, in units of PRIOR_SD."""
        transfer, values = self._transfer, unknowns * PRIOR_SD
        both = self._both(transfer.transmembrane, transfer.wall)
        if values[:7].any():
            both += self._both(*self.model.leads(transfer.myocardium, values[:7])) - self._at_rest
        shares = np.array([values[7], 1 - values[7]])
        slopes = np.concatenate([np.tensordot(shares, self._slopes, 1), both[:1] - both[1:]])
        return np.concatenate([np.tensordot(shares, both, 1)[None], slopes * PRIOR_SD[:8, None, None]])

    def mirrored_leads(self, rows: Array) -> Array:
        """3 x electrodes x nodes: the matrix at rest, with the electrodes mirrored in x, in y and in z."""
        mirrored_mm = np.repeat(self._transfer.electrodes.positions_mm[None], 3, axis=0)
        for axis, positions_mm in enumerate(mirrored_mm):
            # Along the trunk, it is the strips that are turned over.
            span_mm = (positions_mm[rows] if axis == self._long_axis else self._anatomy.skin.vertices_mm)[:, axis]
            positions_mm[:, axis] = span_mm.min() + span_mm.max() - positions_mm[:, axis]
        leads = self.model.leads(self._transfer.myocardium, elsewhere_mm=mirrored_mm.reshape(-1, 3))
        return self._both(*leads)[1].reshape(3, len(mirrored_mm[0]), -1)

    def allows(self, unknowns: Array) -> bool:
        """Whether the heart stays within the body."""
        matrix, offset_mm = pose_transform((unknowns * PRIOR_SD)[:7], self._transfer.heart.centre_mm)
        return bool(contains(self._anatomy.skin, self._transfer.epicardium.vertices_mm @ matrix.T + offset_mm).all())

    @staticmethod
    def _both(plain: Array, fibred: Array | None) -> Array:
        """Sources without and with fibres, on the same nodes."""
        fibred = plain if fibred is None else fibred
        both = np.stack([np.zeros_like(fibred), fibred])
        both[0, ..., : plain.shape[-1]] = plain
        return both
