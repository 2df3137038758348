"""The cost of one more beat beside a matrix product of known size, and the memory for a heart of 50,000 vertices."""

import resource
import time
from collections.abc import Callable

import numpy as np
from cases import as_measured, make_truth
from isochrone.core.remeshing import subdivided
from isochrone.inverse import reconstruct
from isochrone.inverse.pose import MAX_BEATS
from isochrone.modelling import build_transfer
from isochrone.segmentation import assemble_anatomy


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    anatomy, electrodes, beats, _ = as_measured(make_truth(100), "clinical")
    transfer, square = build_transfer(anatomy, electrodes), np.ones((3000, 3000))
    reconstruct(anatomy, transfer, beats[:1])  # compiles
    few, many = (seconds(lambda some=some: reconstruct(anatomy, transfer, some)) for some in (beats[:1], beats))
    twice = seconds(lambda: reconstruct(anatomy, transfer, beats * 2))
    print(f"A product of two 3,000 x 3,000 matrices: {seconds(lambda: square @ square):.2f} s")
    print(f"1, {len(beats)} and {2 * len(beats)} beats: {few:.0f}, {many:.0f} and {twice:.0f} s")
    print(f"One more beat, past the {MAX_BEATS} that set the pose: {(twice - many) / len(beats):.2f} s")

    fine = anatomy.heart
    while len(fine) < 50_000:
        fine = subdivided(fine)
    anatomy = assemble_anatomy(anatomy.torso, ventricles=fine)[0]
    reconstruct(anatomy, build_transfer(anatomy, electrodes), beats[:4])
    print(f"Peak memory with {len(fine):,} vertices: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
