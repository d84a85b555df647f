"""Decide whether a commit or a load may go ahead. Good rows go only if the user has said so.

Commits and loads are atomic, but that does not make them meant: a source table may have been
truncated, or a source mistyped. `run`, `watch`, `load` and the transforms all ask here first.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from randbf._columns.units import Units
from randbf._options import RunOptions
from randbf._options.errors import Flag, InputError, Message, counted
from randbf._results.manifest import DamagedManifestError, Manifest, read_manifest
from randbf._results.stored import Stored
from randbf._results.summary import result_warnings
from randbf._solve.assemble import search_method
from randbf_core._internal import SOURCE_MISSING, STATUSES

# With one of these statuses a query has no answer, though its graph and its source may be fine.
FAILED = STATUSES[SOURCE_MISSING + 1 :]
_IF_MEANT = Message("; if that is meant, pass ", Flag("force", True))


class GateError(InputError):
    """A commit or a load was stopped before it changed anything. A flag lets it go ahead."""


class Consent(NamedTuple):
    """What the user has said about losing rows."""

    force: bool = False
    removed_graphs: str | None = None  # delete or keep
    replace: bool = False  # The target's tables are to be emptied.
    strict: bool = False
    fail_on_cycle: bool = False

    @classmethod
    def of(cls, run: RunOptions) -> "Consent":
        return cls(run.force, run.removed_graphs, False, run.strict, run.fail_on_cycle)

    @property
    def keeps_failed(self) -> bool:
        """Whether a target keeps the earlier answers of a graph that is now unsolved."""
        return not (self.force or self.replace)

    @property
    def keeps_removed(self) -> bool:
        return self.removed_graphs == "keep" and not self.replace

    def objection(self, result: Callable[[], Stored]) -> "Objection | None":
        """Why a run ends with status 3, and is not loaded. Only then is its result opened."""
        if self.strict:
            for warning in result_warnings(result().manifest):
                if warning.is_unanswered:
                    return Objection("strict", warning.message)
        if self.fail_on_cycle and _has_negative_cycle(stored := result()):
            name = Units(stored.layout.transform, None).cycle_name
            return Objection("fail_on_cycle", Message(f"a {name} cycle was found"))
        return None


class Objection(NamedTuple):
    option: str
    cause: Message

    def for_command(self) -> str:
        return Message(self.cause, ", and ", Flag(self.option), " was given").for_command()


def _has_negative_cycle(stored: Stored) -> bool:
    """Whether a search met one, or a best or top cycle is one, which no source need lead to."""
    statuses = stored.manifest["statuses"]
    if statuses["negative_cycle"] or statuses["probable_negative_cycle"]:
        return True
    method = search_method(stored.options, stored.kinds)
    for table in {"best_cycles", "top_cycles"}.intersection(stored.layout.tables):
        for rows in filter(None, stored.each(table)):
            starts = np.flatnonzero(rows["position"].to_numpy() == 0)
            weights, totals = (
                rows[n].cast("float64", False).to_numpy() for n in ("weight", "cycle_weight")
            )
            rounding = np.add.reduceat(
                method.tolerance * abs(weights) + method.absolute_tolerance, starts
            )
            is_float = str(stored.kinds.weight).startswith("float")
            if (totals[starts] < -rounding * is_float).any():
                return True
    return False


def has_answers(counts: Mapping[str, int]) -> bool:
    """Whether some query got an answer, by the number of queries with each status."""
    return any(counts.get(status) for status in STATUSES[:SOURCE_MISSING])


def check_input(output: str, empty_files: Collection[str], force: bool) -> None:
    """Raise GateError if a file of no bytes had rows in the result that is to be replaced."""
    previous = None if force or not empty_files else _previous(output)
    for file in (
        (*(previous["inputs"] or ()), *previous["sources"], *previous.get("queried", ()))
        if previous
        else ()
    ):
        if file["rows"] and file["path"] in empty_files:
            raise GateError(
                f"{file['path']}: had {counted(file['rows'], 'row')}, and now has no bytes, so "
                f"answers of {output} would be lost",
                _IF_MEANT,
            )


def check_commit(
    output: str, counts: Mapping[str, int], force: bool, options: Mapping[str, Any]
) -> None:
    """Raise GateError if a run with no usable row, or with no source, would replace answers.

    `counts` are the run's, as `tally.sum_counts` gives them, and `options` as the manifest records.
    """
    if force or has_answers(counts):
        return
    if counts.get("replaced") and (last := _previous(output)) and last["options"] == options:
        return  # The same job had answers, so it is the log that has removed them.
    if counts.get("good"):
        cause = Message("none of the sources is in a usable graph")
    elif counts.get("left_out"):
        cause = Message(Flag("where"), " kept no usable row")
    else:
        cause = Message("the input has no usable row")
    is_accident = not counts.get("good") or counts.get(STATUSES[SOURCE_MISSING])
    if is_accident and (previous := _previous(output)) and has_answers(previous["statuses"]):
        raise GateError(cause, f", so the answers in {output} would be lost", _IF_MEANT)


def _previous(output: str) -> Manifest | None:
    with suppress(DamagedManifestError):
        return read_manifest(output)
    return None


class Stakes(NamedTuple):
    """What a load would do to the graphs that have answers in its target, in numbers of graphs."""

    emptied: int = 0  # They lose their answers to a result that has none at all.
    removed: int = 0  # Their input is gone.
    rebuilt: int = 0  # They are to be kept, but their tables are made anew with other types.
    other_question: Message | None = None  # how others' answers would be replaced, or mixed in


def check_load(target: str, stakes: Stakes, consent: Consent) -> None:
    """Raise GateError if a load would destroy answers, and the user has not said so."""
    start = f"{target}: nothing was loaded, because "
    if stakes.other_question and not (consent.force or consent.replace):
        raise GateError(
            *(start, stakes.other_question, "; keep the two apart with ", Flag("prefix")),
            _IF_MEANT,
        )
    if stakes.emptied and not consent.force:
        raise GateError(
            f"{start}the result has no answer at all, and would delete those of "
            f"{counted(stakes.emptied, 'graph')}",
            _IF_MEANT,
        )
    if stakes.removed and not (consent.removed_graphs or consent.replace):
        raise GateError(
            f"{start}it holds {counted(stakes.removed, 'graph')} whose input is gone; pass ",
            *(Flag("removed_graphs", "delete"), " or ", Flag("removed_graphs", "keep")),
        )
    if stakes.rebuilt:
        raise GateError(
            f"{start}the result's types have changed, and new tables could not keep the earlier "
            f"answers of {counted(stakes.rebuilt, 'graph')}; alter the tables, or give those up "
            "with ",
            *(Flag("force", True), " and ", Flag("removed_graphs", "delete")),
        )
