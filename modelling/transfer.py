"""From an anatomy and its electrodes to the transfer matrices."""

from ..core import Anatomy, Electrodes, Transfer
from ..core.remeshing import with_vertex_count
from .conductivities import Conductivities
from .conductor import Conductor, Region

HEART_VERTICES = (1200, 2800)
EPICARDIUM_VERTICES = (100, 1500)
TORSO_VERTICES = (700, 3000)


def build_transfer(anatomy: Anatomy, electrodes: Electrodes, conductivities: Conductivities | None = None) -> Transfer:
    conductivities = conductivities or Conductivities()
    conductor = Conductor([Region("torso", with_vertex_count(anatomy.torso, *TORSO_VERTICES), conductivities.torso)])
    heart = with_vertex_count(anatomy.heart, *HEART_VERTICES)
    epicardium = with_vertex_count(anatomy.epicardium, *EPICARDIUM_VERTICES)
    intracellular = conductivities.intracellular_across
    return Transfer(
        electrodes.names,
        heart,
        epicardium,
        conductor.at_electrodes(electrodes.positions_mm).of_transmembrane(heart, intracellular),
        conductor.epicardial(epicardium, electrodes.positions_mm),
        conductor.transmembrane_within(epicardium.vertices_mm, heart, intracellular),
    )
