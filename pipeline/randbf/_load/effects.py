"""What a planned load would do to the graphs in its target, for the gate and for the report."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from randbf._load.destination import Match
from randbf._load.history import History, Record
from randbf._load.plan import ABOUT_THE_RUN, LoadPlan
from randbf._load.result import LoadableResult, union, without
from randbf._options.errors import Flag, Message, UserError, counted, joined
from randbf._results.gate import Consent, Stakes
from randbf._results.manifest import read_manifest


class Effects:
    """Reads the target, and changes nothing."""

    def __init__(
        self, plan: LoadPlan, result: LoadableResult, history: History, consent: Consent
    ) -> None:
        self._plan, self._result, self._history, self._consent = plan, result, history, consent
        tables = plan.existing_tables()
        self._answers = [table for table in tables if table not in ABOUT_THE_RUN]
        # A graph is in the target if it is in the first of these.
        self._naming = [table for table in tables if table == "graph_stats"] or self._answers

    def stakes(self) -> Stakes:
        plan, consent, emptied = self._plan, self._consent, 0
        if not self._result.has_answers and not self._follows_its_log():
            others = union(plan.failed, plan.edgeless, self._result.deleted)
            lost = self._result.keys(without(plan.written, others))
            emptied = self._count(self._answers, None if consent.replace else lost)
        other_question = None
        if not (consent.force or consent.replace):
            other_question = self._other_transform() or next(self._other_questions(), None)
        rebuilt = self._kept if plan.retypes_answers else 0
        return Stakes(emptied, self._removed + self._edgeless, rebuilt, other_question)

    def counts(self) -> tuple[int, int, int, int, int]:
        """The graphs that are added, replaced, kept and deleted; and the kept that are unsolved."""
        removed = 0 if self._consent.keeps_removed else self._removed + self._edgeless
        if self._consent.replace:
            removed = self._count(self._naming, None) - self._present + self._edgeless
        deleted = self._count(self._naming, self._result.keys(self._plan.deleted))
        added = len(self._plan.written) - len(self._plan.deleted) - (self._present - deleted)
        replaced = max(self._present - deleted - self._unsolved - self._edgeless, 0)
        return added, replaced, self._kept, removed + deleted, self._unsolved

    def _follows_its_log(self) -> bool:
        """Whether this folder was loaded before, with the same question, and rows were replaced."""
        result = self._result
        own = [record for record in self._history.records if record.result == result.output]
        return result.has_replaced_rows and bool(own) and own[-1].question == result.question

    @cached_property
    def _present(self) -> int:
        return self._count(self._naming, self._result.keys(self._plan.written))

    @cached_property
    def _unsolved(self) -> int:
        """The graphs that keep their earlier answers because a query failed."""
        failed = self._result.keys(self._plan.failed)
        return self._count(self._answers, failed) if self._consent.keeps_failed else 0

    @cached_property
    def _edgeless(self) -> int:
        return self._count(self._answers, self._result.keys(self._plan.edgeless))

    @cached_property
    def _removed(self) -> int:
        return sum(self._count(self._naming, keys) for keys in self._plan.removed)

    @property
    def _kept(self) -> int:
        return self._unsolved + (self._removed + self._edgeless) * self._consent.keeps_removed

    def _count(self, tables: list[str], keys: pa.Table | None) -> int:
        """How many of these graphs, or of all, have rows in the first of the tables."""
        if not tables or (keys is not None and not len(keys)):
            return 0
        return self._plan.count(tables[0], self._result.layout.key_names, keys and Match(keys))

    def _other_transform(self) -> Message | None:
        """Say so if a table would hold weights under two transforms, or durations in two units."""
        plan, transform = self._plan, self._result.question["weight_transform"]
        own = transform, self._result.layout.kinds.unit
        for table in set(self._answers) & set(plan.tables):
            filled = [record for record in self._history.of_table(table) if record.tables[table]]
            if not filled:
                continue
            other = (
                _question_of(filled[-1]).get("weight_transform", transform),
                filled[-1].kinds.unit,
            )
            if other != own and self._result.row_count(table):
                gone = self._result.keys(without(plan.written, plan.kept))
                deleted = [gone, *([] if self._consent.keeps_removed else plan.removed)]
                if self._count([table], None) > sum(self._count([table], k) for k in deleted):
                    if other[0] == transform:
                        units = " and ".join(unit or "plain numbers" for _, unit in (other, own))
                        return Message(f"its tables would mix weights in {units}")
                    flags = (Flag("weight_transform", one) for one, _ in (other, own))
                    return Message("its tables would mix the weights of ", joined(" and ", flags))
        return None

    def _other_questions(self) -> Iterator[Message]:
        """Say so for each other result whose answers to another question would be replaced."""
        result = self._result
        foreign = {
            owner: record
            for owner, record in self._history.last_by_owner().items()
            if owner != result.owner and (record.result is None or record.result != result.output)
        }
        own = self._history.last_by_owner().get(result.owner)
        if own and own.result != result.output and own.question not in ({}, result.question):
            yield Message(f"{own.result}, which this result is a copy of, asked another question")
        names_tables = result.question["sources"] or result.question["pairs"]
        if all(one.question == result.question for one in foreign.values()) and not names_tables:
            return
        for owner, graphs in self._plan.by_owner.items() if foreign else ():
            record = foreign.get(owner)
            if owner is None:  # A load that noted no owner wrote these graphs, if any did.
                earlier = (one for one in foreign.values() if not (one.question or one.lineage))
                record = max(earlier, key=lambda one: one.load, default=None)
            if record is None or not self._answers or self._plan.spares(record):
                continue
            asked = _question_of(record)
            names = asked | result.question if record.question else asked
            flags = [Flag(name) for name in names if asked.get(name) != result.question.get(name)]
            # Where the options do not say which the sources are, the target's rows do.
            if not flags and (names_tables or not record.question) and self._drops_queries(graphs):
                flags = [Flag("source")]
            if flags and (count := self._count(self._naming, result.keys(graphs))):
                origin = record.result or "a result in memory"
                yield Message(
                    f"{origin} has loaded answers to another question (another ",
                    *(joined(" and ", flags), f") for {counted(count, 'graph')} of this result"),
                )

    def _drops_queries(self, graphs: pa.Array) -> bool:
        """Whether the target has a source or a target for these graphs that the result lacks."""
        result, plan = self._result, self._plan
        graphs = without(graphs, union(plan.failed, plan.edgeless))
        asked = {"graph_stats": ["source"], "paths": ["source", "target"]}
        if result.layout.is_nearest:
            asked = {"distances": ["source"]}
        for table in asked.keys() & plan.tables & set(plan.existing_tables()) if graphs else ():
            names = [*result.layout.key_names, *asked[table]]
            own = result.distinct(table, names, graphs)
            has_source = own["source"].is_valid()
            sourceless = own.filter(pc.invert(has_source)).drop_columns("source")
            matches = [Match(own.filter(has_source)), Match(sourceless, ("source",))]
            staying = sum(plan.count(table, names, one) for one in matches if not one.is_empty)
            if plan.count(table, names, Match(result.keys(graphs))) > staying:
                return True
        return False


def _question_of(record: Record) -> dict[str, Any]:
    """A load's question. If it recorded none, its folder may still tell what its weights mean."""
    if record.question or record.result is None:
        return record.question
    with suppress(UserError, OSError):
        if (manifest := read_manifest(record.result)) and manifest["run"] == record.run:
            options = {"reverse": False} | manifest["options"]
            return {name: options[name] for name in ("weight_transform", "reverse")}
    return {}
