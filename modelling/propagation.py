"""Travel times of the activation front, as shortest paths through the muscle."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..core import Surface
from ..core.arrays import Array, lengths
from ..core.proximity import crossings
from .propagation_kernels import shortest_times

REACH_EDGES = 2.6


@dataclass(frozen=True, eq=False)
class Paths:
    """Straight links between nearby nodes. Those of node i are at starts[i]:starts[i + 1]."""

    nodes_mm: Array
    starts: Array
    targets: Array

    @property
    def sources(self) -> Array:
        return np.repeat(np.arange(len(self.nodes_mm)), np.diff(self.starts))

    @property
    def offsets_mm(self) -> Array:
        return self.nodes_mm[self.targets] - self.nodes_mm[self.sources]

    def times_from(self, origins: Array, link_ms: Array) -> Array:
        """Origins x nodes."""
        return shortest_times(self.starts, self.targets, link_ms.astype(np.float32), np.asarray(origins))


def paths_within(heart: Surface, nodes_mm: Array) -> Paths:
    """Links the nodes that see each other through the muscle. The heart's vertices must come first."""
    edge_mm = np.median(heart.edge_lengths_mm)
    pairs = KDTree(nodes_mm).query_pairs(REACH_EDGES * edge_mm, output_type="ndarray")
    # A link along a hollow wall cuts a little into the cavity.
    swollen = heart.with_vertices(heart.vertices_mm + 0.2 * edge_mm * heart.vertex_normals)
    pairs = np.vstack([pairs[crossings(swollen, *nodes_mm[pairs.T]) == 0], heart.edges])
    links = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(len(nodes_mm),) * 2)
    links = (links + links.T).tocsr()
    return Paths(nodes_mm, links.indptr.astype(np.int32), links.indices.astype(np.int32))


def link_times_ms(paths: Paths, fast: Array, fast_ratio: float) -> Array:
    """At 1 mm/ms, and `fast_ratio` times that between two nodes of the fast layer."""
    return lengths(paths.offsets_mm) / np.where(fast[paths.sources] & fast[paths.targets], fast_ratio, 1.0)
