"""Choose small files to merge, so that their number does not grow with the number of updates."""

from collections.abc import Mapping

# Up to this many small files are left as they are. Past that, merging leaves about half as many.
MOST_SMALL = 8


def groups_to_merge(sizes: Mapping[str, int], limit: int) -> list[list[str]]:
    """Return lists of names to merge, each into one file of a size up to `limit`.

    A file is small below half the limit. A small file joins smaller ones only once those add up
    to a good part of its size, so each row is rewritten a logarithmic number of times.
    """
    small = sorted((name for name in sizes if 2 * sizes[name] < limit), key=lambda n: (sizes[n], n))
    if len(small) <= MOST_SMALL:
        return []
    groups, total = [list[str]()], 0
    for taken, name in enumerate(small):
        if len(small) - taken < MOST_SMALL // 2 and sizes[name] > total:
            break
        if total + sizes[name] > limit:
            groups.append([])
            total = 0
        groups[-1].append(name)
        total += sizes[name]
    return [group for group in groups if len(group) > 1]
