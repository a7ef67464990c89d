"""Deciding which hits belong to one incident."""

from collections.abc import Sequence

import numpy as np

from offspan.analysis.diagnosis.hits import Hit

_SLACK = 2  # slots between two onsets that always count as one event
_SPREADING = 12  # slots that an incident may take to reach the next sensor; more if it is long
_LONGEST_LULL = 48  # slots within one sensor's incident
_SITE_WIDE = 1 / 4  # an incident on this share of sensors takes in whatever happens during it


def group_hits(hits: Sequence[Hit], sensors: int) -> list[list[Hit]]:
    """Return the groups, largest first.

    Overlap alone is not enough, or a sensor broken for a month would swallow that month's events.
    """
    merged: list[list[Hit]] = []
    for group in sorted(_chains(hits), key=size_of, reverse=True):
        home = next((other for other in merged if _takes_in(other, group, sensors)), None)
        if home is None:
            merged.append(group)
        else:
            home += group
    return sorted(merged, key=size_of, reverse=True)


def size_of(group: Sequence[Hit]) -> float:
    return sum(hit.size for hit in group)


def _chains(hits: Sequence[Hit]) -> list[list[Hit]]:
    """Link two hits where one begins soon after the other, for how long both last."""
    hits = sorted(hits, key=lambda hit: hit.start)
    start = np.array([hit.start for hit in hits])
    length = np.array([hit.stop - hit.start for hit in hits])
    chain = np.arange(len(hits))
    for k in range(len(hits)):
        shorter = np.minimum(length[:k], length[k])
        reach = np.clip(shorter, _SLACK, np.maximum(_SPREADING, shorter / 8))
        linked = np.unique(chain[:k][start[k] - start[:k] <= reach])
        chain[np.isin(chain, linked)] = k
    groups: dict[int, list[Hit]] = {}
    for label, hit in zip(chain.tolist(), hits, strict=True):
        groups.setdefault(label, []).append(hit)
    return list(groups.values())


def _close(hit: Hit, start: int, stop: int) -> bool:
    """Whether the gap between them is no longer than they last together, up to a limit."""
    gap = max(start - hit.stop, hit.start - stop)
    return gap <= min(hit.stop - hit.start + stop - start, _LONGEST_LULL)


def _takes_in(large: list[Hit], small: list[Hit], sensors: int) -> bool:
    """Whether `small` is a relapse of sensors in `large`, or is lost within it."""
    start, stop = small[0].start, max(hit.stop for hit in small)
    if len({hit.sensor for hit in (*large, *small)}) == 1:
        return any(_close(hit, start, stop) for hit in large)
    recent = {hit.sensor for hit in large if hit.start <= start <= hit.stop + _SPREADING}
    if recent >= {hit.sensor for hit in small} and stop - start > _SLACK:
        return True
    during = {hit.sensor for hit in large if hit.start < stop and start < hit.stop}
    within = min(hit.start for hit in large) <= (start + stop) / 2 <= max(hit.stop for hit in large)
    return within and len(during) >= max(3, _SITE_WIDE * sensors)
