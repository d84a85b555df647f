"""One table of all peers, from what the other benchmarks record, and the README's chart of it."""

from collections import defaultdict
from pathlib import Path

from matplotlib.figure import Figure

from measure import heading, row

LIBRARIES = ("SciPy", "igraph", "rustworkx", "NetworkX", "DuckDB", "LEMON")
SCRIPT = "Numba script"
_ratios: dict[str, dict[str, float]] = defaultdict(dict)


def record(work: str, peer: str, ratio: float) -> None:
    """Note a peer's time over randbf's."""
    (name,) = (one for one in (*LIBRARIES, SCRIPT) if one.lower() == peer.lower())
    _ratios[work][name] = ratio


def _written(ratio: float) -> str:
    return f"{ratio:.{2 if ratio < 3 else 1 if ratio < 10 else 0}f}"


def main(chart: Path) -> None:
    if not _ratios:
        return
    heading("Each peer's time ÷ randbf's", "Work", *LIBRARIES, SCRIPT)
    for work, own in _ratios.items():
        row(work, *(_written(own[peer]) if peer in own else "" for peer in (*LIBRARIES, SCRIPT)))
    _draw(chart)


def _draw(path: Path) -> None:
    """For each work, a bar for its fastest library, and one for the script."""
    figure = Figure(figsize=(9, 1 + 0.42 * len(_ratios)), layout="constrained")
    axes = figure.subplots()
    for place, own in enumerate(_ratios.values()):
        libraries = sorted(own.keys() - {SCRIPT}, key=own.get)
        peers = [*libraries[:1], *own.keys() & {SCRIPT}]
        for number, peer in enumerate(peers):
            colour = "#93c5fd" if peer == SCRIPT else "#2563eb"
            middle, ratio = place + 0.42 * (number - (len(peers) - 1) / 2), own[peer]
            axes.barh(middle, ratio - 1, 0.38, 1, color=colour)
            axes.text(
                1.05 * max(ratio, 1), middle, f"{_written(ratio)} {peer}", va="center", size=8
            )
    axes.set_yticks(range(len(_ratios)), [work.replace("`", "") for work in _ratios], size=9)
    axes.set(xscale="log", xlim=(0.1, 40), xlabel="its time ÷ randbf's (below 1, randbf loses)")
    axes.set_xticks(ticks := [0.1, 0.5, 1, 2, 5, 10], map(str, ticks))
    axes.axvline(1, color="#111827", linewidth=1)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
