"""What a posterior says in words and numbers: the kind of activation, its origin, and how sure each is."""

from collections import defaultdict

import numpy as np

from ..core import Anatomy, Origin
from ..core.anatomy import Wall
from ..core.arrays import Array, lengths
from ..core.proximity import project
from ..core.segments import segment_of
from .fronts import Fronts
from .posterior import Posterior
from .search import WIDE_QRS_MS

# The late part of one endocardium lagging the other's by this much is a bundle branch block.
BLOCK_DELAY_MS, LATE_QUANTILE = 15.0, 0.85
# Calibrated on the synthetic subjects of benchmarks/calibration.py.
RADIUS_FLOOR_MM, RADIUS_PER_SPREAD, RADIUS_PER_ERROR_MM = 8.0, 1.5, 60.0
RADIUS_FOR_ONE_CHANNEL_MM = 250.0
# A real heart differs more from the generic shape than the synthetic ones do, so its term is wider than they need.
GENERIC_HEART_MM, ENVELOPE_MM = 24.0, 20.0
GENERIC_TORSO_MM = 32.0
TIME_SD_FACTOR, GENERIC_HEART_SHARE = 1.9, 0.05
SURE_OF_WALL = 0.95


def pattern_support(fronts: Fronts, posterior: Posterior) -> dict[str, float]:
    support: dict[str, float] = defaultdict(float)
    for candidate, fit, share in zip(posterior.candidates, posterior.fits, posterior.kind_shares):
        name = "focal" if len(candidate.sites) == 1 else "multifocal"
        if name == "multifocal" and candidate.conducted and fronts.site_walls is not None:
            left, right = (
                np.quantile(fit.times_ms[fronts.sites[fronts.site_walls == wall]], LATE_QUANTILE)
                for wall in (Wall.LV_ENDOCARDIUM, Wall.RV_ENDOCARDIUM)
            )
            if abs(left - right) >= BLOCK_DELAY_MS:
                name = "left-block" if left > right else "right-block"
            elif posterior.window.qrs_duration_ms < WIDE_QRS_MS:
                name = "normal"
        support[name] += float(share)
    return {
        name: round(share, 3) for name, share in sorted(support.items(), key=lambda item: -item[1]) if share >= 0.001
    }


def origin_spread(fronts: Fronts, posterior: Posterior) -> tuple[Array, Array, Array, float]:
    """Each candidate's earliest site, its share, their mean, and their RMS distance from it."""
    sites = np.array(
        [
            one.sites[np.argmin(fit.times_ms[fronts.sites[one.sites]])]
            for one, fit in zip(posterior.candidates, posterior.fits)
        ]
    )
    shares = posterior.shares
    # Between a focus and several sites there is no middle: the origin is that of the likelier kind.
    likelier = shares * (posterior.single == (shares[posterior.single].sum() >= 0.5))
    centre_mm = likelier @ fronts.sites_mm[sites] / likelier.sum()
    return sites, shares, centre_mm, float(np.sqrt(shares @ lengths(fronts.sites_mm[sites] - centre_mm) ** 2))


def radius_95_mm(anatomy: Anatomy, spread_mm: float, error_level: float, channels: int) -> float:
    shape_mm = (
        GENERIC_HEART_MM
        if anatomy.provenance.get("ventricles") == "generic"
        else 0
        if anatomy.chambers
        else ENVELOPE_MM
    )
    parts = (RADIUS_FLOOR_MM, RADIUS_PER_SPREAD * spread_mm, RADIUS_PER_ERROR_MM * np.sqrt(error_level), shape_mm)
    parts += (GENERIC_TORSO_MM,) * (anatomy.provenance.get("torso") == "generic")
    return float(np.linalg.norm([*parts, RADIUS_FOR_ONE_CHANNEL_MM / channels]))


def find_origin(anatomy: Anatomy, fronts: Fronts, posterior: Posterior, error_level: float, channels: int) -> Origin:
    sites, shares, centre_mm, spread_mm = origin_spread(fronts, posterior)
    radius_mm = radius_95_mm(anatomy, spread_mm, error_level, channels)
    if fronts.site_walls is None:
        return origin_at(anatomy, centre_mm, radius_mm)
    inner = shares @ np.isin(fronts.site_walls[sites], (Wall.LV_ENDOCARDIUM, Wall.RV_ENDOCARDIUM))
    return origin_at(anatomy, centre_mm, radius_mm, round(0.5 + (2 * SURE_OF_WALL - 1) * (float(inner) - 0.5), 2))


def origin_at(anatomy: Anatomy, point_mm: Array, radius_mm: float | None, endocardial: float | None = None) -> Origin:
    point_mm = project(anatomy.heart, point_mm[None]).points_mm[0]
    ventricle, segment = segment_of(anatomy.chambers, point_mm) if anatomy.chambers else (None, None)
    return Origin(point_mm, radius_mm, segment, ventricle, endocardial)


def activation_sd_ms(anatomy: Anatomy, posterior: Posterior) -> Array:
    """The spread between the candidates, and that within the best."""
    times_ms = np.array([fit.times_ms for fit in posterior.fits])
    gaps_ms = times_ms - posterior.activation_ms
    variances = posterior.shares @ (gaps_ms - gaps_ms.mean(axis=1, keepdims=True)) ** 2 + posterior.best.time_variances
    shape_ms = (
        GENERIC_HEART_SHARE * np.ptp(posterior.activation_ms) * (anatomy.provenance.get("ventricles") == "generic")
    )
    return np.hypot(TIME_SD_FACTOR * np.sqrt(variances), shape_ms)
