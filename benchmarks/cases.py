"""Synthetic subjects with known answers, on which the default method's uncertainty is calibrated.

The truth differs from what the inverse assumes: finite elements with an anisotropic bulk, a finer wall, other helix
angles and conductivities, and speeds that vary from place to place.
"""

from dataclasses import dataclass, replace

import numpy as np
from isochrone.core import Anatomy, Beat, Conductivities, Electrodes, ModelOptions, Recording, Surface
from isochrone.core.anatomy import Wall
from isochrone.core.arrays import Array, farthest_points, lengths
from isochrone.core.proximity import contains, project
from isochrone.core.remeshing import with_vertex_count
from isochrone.core.walls import wall_depths, walls_of
from isochrone.ingest import single_beat
from isochrone.modelling.action_potentials import transmembrane_mv
from isochrone.modelling.myocardium import build_myocardium
from isochrone.modelling.propagation import fibred_paths
from isochrone.modelling.volume_model import VolumeModel
from isochrone.pipeline.phantom import phantom_anatomy, phantom_electrodes
from isochrone.segmentation import assemble_anatomy
from isochrone.segmentation.standard_leads import standard_electrodes
from scipy.spatial.transform import Rotation

ERRORS = ("exact", "clinical", "generic", "envelope")
FOCAL_BEATS = 8


@dataclass(frozen=True, eq=False)
class KnownBeat:
    pattern: str
    signals_mv: Array  # the vest's electrodes, then the nine standard ones
    activation_ms: Array  # on the vertices of the true ventricles
    recovery_ms: Array
    origin_vertex: int | None


@dataclass(frozen=True, eq=False)
class Truth:
    seed: int
    anatomy: Anatomy
    electrodes: Electrodes
    beats: tuple[KnownBeat, ...]


def smooth_field(points_mm: Array, length_mm: float, random: np.random.Generator, columns: int = 1) -> Array:
    """Of unit variance."""
    waves = np.cos(points_mm @ random.normal(0, 1 / length_mm, (3, 40)) + random.uniform(0, 2 * np.pi, 40))
    return waves @ random.normal(0, np.sqrt(2 / 40), (40, columns))


def displaced(
    heart: Surface, random: np.random.Generator, shift_mm: float, degrees: float, scale: float, warp_mm: float
) -> Surface:
    """Each figure is a standard deviation along one axis."""
    matrix = Rotation.from_rotvec(random.normal(0, np.radians(degrees), 3)).as_matrix() * np.exp(
        random.normal(0, scale)
    )
    points = (heart.vertices_mm - heart.centre_mm) @ matrix.T + heart.centre_mm + random.normal(0, shift_mm, 3)
    return heart.with_vertices(points + warp_mm * smooth_field(heart.vertices_mm, 45, random, 3))


def _displaced_within(torso: Surface, heart: Surface, random: np.random.Generator, *errors: float) -> Surface:
    while True:
        moved = displaced(heart, random, *errors)
        if contains(torso, moved.vertices_mm).all() and project(torso, moved.vertices_mm).distances_mm.min() > 10:
            return moved


def make_truth(seed: int) -> Truth:
    random, phantom = np.random.default_rng(seed), phantom_anatomy()
    build = np.exp(random.normal(0, 0.07, 3))
    torso, *lungs = (one.with_vertices(one.vertices_mm * build) for one in (phantom.torso, *phantom.lungs))
    ventricles = _displaced_within(torso, phantom.heart, random, 5, 12, 0.08, 4)
    anatomy = replace(assemble_anatomy(torso, ventricles=ventricles)[0], lungs=tuple(lungs))
    vest, standard = phantom_electrodes(16, 8), standard_electrodes(anatomy)
    positions = project(torso, np.vstack([vest.positions_mm * build, standard.positions_mm])).points_mm

    usual = {name: value for name, value in vars(Conductivities()).items() if isinstance(value, float)}
    conductivity = Conductivities(**{name: value * np.exp(random.normal(0, 0.25)) for name, value in usual.items()})
    options = ModelOptions(
        "fem", conductivity, helix_deg=(random.uniform(40, 80), -random.uniform(40, 80)), cell_mm=3.5
    )
    heart = with_vertex_count(ventricles, 4400, 4600)
    muscle = build_myocardium(anatomy, heart, options.helix_deg)
    leads = VolumeModel(anatomy, options, muscle).leads(positions, len(heart))[1]

    nodes, paths, to_vertices = (
        muscle.nodes_mm,
        fibred_paths(heart, muscle),
        project(heart, ventricles.vertices_mm).interpolation,
    )
    walls = np.pad(walls_of(anatomy, heart.vertices_mm), (0, len(nodes) - len(heart)))
    apical = lengths(nodes - anatomy.chambers.apex_mm) < 0.75 * lengths(
        anatomy.chambers.base_mm - anatomy.chambers.apex_mm
    )
    left, right = (np.flatnonzero((walls == wall) & apical) for wall in (Wall.LV_ENDOCARDIUM, Wall.RV_ENDOCARDIUM))
    left, right = left[farthest_points(nodes[left], 9)[3:7]], random.choice(right, 2)
    endocardial = np.isin(walls, (Wall.LV_ENDOCARDIUM, Wall.RV_ENDOCARDIUM))
    slowness = np.exp(0.15 * smooth_field(nodes, 20, random)[paths.targets, 0]) / random.uniform(0.33, 0.5)
    anisotropy, retrograde, purkinje = random.uniform(1.4, 2.6), random.uniform(1, 3.5), random.uniform(3.5, 6)
    durations = (
        260 - random.uniform(10, 45) * wall_depths(anatomy, nodes)[0] + 10 * smooth_field(nodes, 40, random)[:, 0]
    )

    plans = [("focal", random.integers(len(heart), size=1)) for _ in range(FOCAL_BEATS)]
    plans += [("multifocal", random.permutation(farthest_points(heart.vertices_mm, 6))[:2])]
    plans += [("normal", np.append(left, right)), ("left-block", right), ("right-block", left)]
    beats = []
    for pattern, sites in plans:
        link_ms = slowness * paths.link_ms(anisotropy, retrograde if "focal" in pattern else purkinje, endocardial)
        activation = (paths.times_from(sites, link_ms) + random.uniform(60, 72, (len(sites), 1))).min(axis=0)
        recovery = durations + 0.65 * activation
        origin = int(np.argmin(lengths(ventricles.vertices_mm - nodes[sites[0]]))) if pattern == "focal" else None
        signals = leads @ transmembrane_mv(np.arange(640.0), activation, recovery)
        beats.append(
            KnownBeat(
                pattern, signals, *(to_vertices @ times[: len(heart)] for times in (activation, recovery)), origin
            )
        )
    return Truth(seed, anatomy, Electrodes(vest.names + standard.names, positions), tuple(beats))


def as_measured(truth: Truth, errors: str, leads: int = 128) -> tuple[Anatomy, Electrodes, list[Beat], Array]:
    """What a lab would have, without the lungs, and the places where the true vertices should be found.

    A misplaced mesh still has the right vertices. A generic heart does not: its maps are judged in space."""
    random, true = np.random.default_rng([truth.seed, ERRORS.index(errors)]), truth.anatomy
    sizes = {"exact": (0, 0, 0, 0), "generic": (5, 8, 0.06, 4)}.get(errors, (6, 6, 0.05, 0))
    heart = _displaced_within(true.torso, true.heart, random, *sizes)
    anatomy = assemble_anatomy(
        true.torso, ventricles=heart, provenance={"ventricles": "generic" if errors == "generic" else "given"}
    )[0]
    if errors == "envelope":
        anatomy = assemble_anatomy(true.torso, epicardium=anatomy.epicardium)[0]
    rows = np.arange(128, 137) if leads == 12 else np.sort(farthest_points(truth.electrodes.positions_mm[:128], leads))
    slip_mm = 0 if errors == "exact" else 12 if leads == 12 else 4
    positions = project(
        true.torso, truth.electrodes.positions_mm[rows] + random.normal(0, slip_mm, (len(rows), 3))
    ).points_mm
    names, noise_mv = tuple(truth.electrodes.names[row] for row in rows), 0.01 if errors == "exact" else 0.03
    recordings = [Recording(names, random.normal(beat.signals_mv[rows], noise_mv), 1000) for beat in truth.beats]
    beats = [single_beat(recording).beats[0] for recording in recordings]
    return anatomy, Electrodes(names, positions), beats, (true.heart if errors == "generic" else heart).vertices_mm
