"""Named problems from the literature, written from their formulas.

An entry says so where its model is the source's but its data is ours. Where a solution is known, the entry
holds it and a test compares. No derivatives are given, so every solve uses finite differences.
"""

from . import boxes, cones, orthant, programs
from .entry import Entry

COLLECTION: list[Entry] = [*orthant.ENTRIES, *boxes.ENTRIES, *cones.ENTRIES, *programs.ENTRIES]
