"""Runs the default method on synthetic subjects, and prints how accurate it is and how well it knows that.

usage: calibration.py [FIRST_SEED [COUNT]]
"""

import sys
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from cases import ERRORS, as_measured, make_truth
from isochrone.core.anatomy import Wall
from isochrone.core.arrays import lengths
from isochrone.inverse import reconstruct
from isochrone.inverse.fronts import walls_of
from isochrone.modelling import build_transfer
from scipy.spatial import KDTree

CONDITIONS = [(errors, 128) for errors in ERRORS] + [("clinical", leads) for leads in (64, 32, 12)]


def outcomes(seed: int, conditions: list[tuple[str, int]]) -> Iterator[dict]:
    truth = make_truth(seed)
    for errors, leads in conditions:
        anatomy, electrodes, beats, places_mm = as_measured(truth, errors, leads)
        nearest = KDTree(anatomy.heart.vertices_mm).query(places_mm)[1]
        judged = (truth.anatomy.chambers.walls == Wall.EPICARDIUM) | (errors != "envelope")
        for known, found in zip(truth.beats, reconstruct(anatomy, build_transfer(anatomy, electrodes), beats)):
            times, true = found.activation_ms[nearest][judged], known.activation_ms[judged]
            gaps = times - true - np.mean(times - true)
            outcome = {"condition": f"{errors}, {leads} leads", "true": known.pattern, "found": found.pattern}
            outcome |= {"r": np.corrcoef(times, true)[0, 1], "rms": np.std(gaps), "reliable": found.reliable}
            outcome["within_2_sd"] = np.mean(np.abs(gaps) < 2 * found.maps["activation_sd_ms"][nearest][judged])
            recovery_ms = found.maps.get("recovery_ms", np.full(len(found.activation_ms), np.nan))
            outcome["recovery_r"] = np.corrcoef(recovery_ms[nearest][judged], known.recovery_ms[judged])[0, 1]
            if known.origin_vertex is not None and found.origin.radius_95_mm:
                # An envelope can only show where the front first reaches it.
                place_mm = (
                    places_mm[judged][np.argmin(true)] if errors == "envelope" else places_mm[known.origin_vertex]
                )
                outcome |= {"origin": lengths(found.origin.xyz_mm - place_mm), "radius": found.origin.radius_95_mm}
                if found.origin.endocardial_probability is not None:
                    inner = walls_of(truth.anatomy, truth.anatomy.heart.vertices_mm[[known.origin_vertex]])[0] in (1, 2)
                    outcome["wall"] = (
                        found.origin.endocardial_probability if inner else 1 - found.origin.endocardial_probability
                    )
            yield outcome


def report(results: list[dict]) -> None:
    print(
        "| Case | Focal r | RMS (ms) | Origin (mm) | Radius (mm) "
        "| Covered | Within 2 SD | Other r | Recovery r | Kind right |"
    )
    groups = defaultdict(list)
    for one in results:
        groups[one["condition"]].append(one)
    for condition, group in groups.items():
        focal, other = [one for one in group if "origin" in one], [one for one in group if one["true"] != "focal"]
        r, rms, origin, radius = (np.median([one[key] for one in focal]) for key in ("r", "rms", "origin", "radius"))
        covered = sum(one["origin"] <= one["radius"] for one in focal)
        within, right = np.mean([[one["within_2_sd"], one["true"] == one["found"]] for one in group], axis=0)
        other_r, recovery_r = np.median([one["r"] for one in other]), np.nanmedian([one["recovery_r"] for one in group])
        print(
            f"| {condition} | {r:.3f} | {rms:.1f} | {origin:.1f} | {radius:.0f} | {covered} of {len(focal)} "
            f"| {within:.0%} | {other_r:.2f} | {recovery_r:.2f} | {right:.0%} |"
        )
    walls = np.array([one["wall"] for one in results if "wall" in one])
    stated = np.maximum(walls, 1 - walls).mean()
    print(f"The likelier wall is right in {np.mean(walls > 0.5):.0%}, at a stated {stated:.0%}.")
    print("No T wave found:", sum(np.isnan(one["recovery_r"]) for one in results))
    print("Called unreliable:", sum(not one["reliable"] for one in results), "of", len(results))
    print("Kinds, true and found:", dict(Counter((one["true"], one["found"]) for one in results)))


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(100, 1)[len(sys.argv) - 1 :]]
    report([outcome for seed in range(first, first + count) for outcome in outcomes(seed, CONDITIONS)])
