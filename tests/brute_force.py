"""The answer to each question by the plainest method, in exact arithmetic.

A graph here is a dict of the lightest weight of each (src, dst). Nothing is shared with randbf.
"""

from itertools import permutations

UNREACHABLE, UNBOUNDED = "unreachable", "unbounded"


def vertices_of(weight):
    return {end for pair in weight for end in pair}


def turned(weight):
    return {(v, u): w for (u, v), w in weight.items()}


def within_hops(weight, starts, hops):
    """The least weight of a walk of at most `hops` edges to each vertex that has such a walk."""
    best = dict.fromkeys(starts, 0)
    for _ in range(hops):
        longer = dict(best)
        for (u, v), w in weight.items():
            if u in best and (v not in longer or best[u] + w < longer[v]):
                longer[v] = best[u] + w
        best = longer
    return best


def distances(weight, starts, hops=None):
    """Each vertex's distance from the nearest start, or UNREACHABLE, or UNBOUNDED."""
    vertices = vertices_of(weight)
    best = within_hops(weight, starts, len(vertices) if hops is None else hops)
    unbounded = set()
    if hops is None:
        unbounded = {v for (u, v), w in weight.items() if u in best and best[u] + w < best[v]}
        while more := {v for u, v in weight if u in unbounded} - unbounded:
            unbounded |= more
    return {v: UNBOUNDED if v in unbounded else best.get(v, UNREACHABLE) for v in vertices}


def slack(weight, starts, target):
    """(from_source, to_target, slack) of each vertex on a way from a start to the target."""
    there, onward = distances(weight, starts), distances(turned(weight), [target])
    if isinstance(there.get(target, UNREACHABLE), str):
        return {}
    return {
        v: (there[v], onward[v], there[v] + onward[v] - there[target])
        for v in there
        if UNREACHABLE not in (there[v], onward[v])
    }


def cycles(weight, most_edges, through=None):
    """(total weight, vertices) of every simple cycle, lightest first."""
    found = []
    for length in range(1, most_edges + 1):
        for cycle in permutations(sorted(vertices_of(weight)), length):
            pairs = list(zip(cycle, cycle[1:] + cycle[:1], strict=True))
            first = min(cycle) if through is None else through
            if cycle[0] == first and all(pair in weight for pair in pairs):
                found.append((sum(weight[pair] for pair in pairs), cycle))
    return sorted(found)
