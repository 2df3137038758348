"""Decides whose each file is. What is not certain is set aside."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import combinations

from ..ingest.identities import Identity, Key
from .intake_items import Item

Match = tuple[Item, Identity]
UNMATCHED = "no header or manifest gives the id of a patient who has been taken in."
SEVERAL = "its header could mean several patients."
NOT_AS_LISTED = "its header names another patient than the manifest does."
CONTRADICTED = "its patient id also comes with another name, birth date or issuer."


def matched(
    items: Mapping[Item, str], key: Key, known: Callable[[str], list[Identity] | None]
) -> tuple[dict[str, list[Match]], dict[Item, str]]:
    """`items` come with the id that a manifest gives them, if any. `known` gives the hidden identities of a patient id
    from earlier runs. Returns the matches of each patient id, and the reason for each item that has none."""
    named = {*items.values(), *(item.claims[0].id for item in items if item.is_dicom)} - {""}
    patients, aside = defaultdict(list), {}
    for item, listed in items.items():
        claims = [one for one in item.claims if one.id in named or (one.id and known(one.id) is not None)]
        if listed and any(one.id != listed for one in claims):
            aside[item] = NOT_AS_LISTED
        elif listed:
            patients[listed].append((item, replace(item.claims[0], id=listed)))
        elif len({one.id for one in claims}) == 1:
            patients[claims[0].id].append((item, claims[0]))
        else:
            aside[item] = SEVERAL if claims else UNMATCHED
    for patient, matches in patients.items():
        # Earlier runs outrank the scans, and those the other files. Among equals, nothing says who is right.
        accepted = list(known(patient) or [])
        for is_dicom in (True, False):
            own = {(item, key.hidden(claim), bool(items[item])) for item, claim in matches if item.is_dicom == is_dicom}
            claims = {(claim, listed) for _, claim, listed in own}
            doubtful = {one for one in claims if any(one[0].contradicts(other, one[1]) for other in accepted)}
            for first, second in combinations(claims - doubtful, 2):
                doubtful |= {first, second} if first[0].contradicts(second[0], first[1] and second[1]) else set()
            aside |= {item: CONTRADICTED for item, *claim in own if tuple(claim) in doubtful}
            accepted += [claim for claim, _ in claims - doubtful]
        if not accepted or any(item.is_dicom and item in aside for item, _ in matches):
            aside |= {item: CONTRADICTED for item, claim in matches if not claim.names and not claim.born}
    kept = {patient: [one for one in matches if one[0] not in aside] for patient, matches in patients.items()}
    return {patient: matches for patient, matches in kept.items() if matches}, aside
