"""Give roles to the parts that an export's own file has found."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from cdtorch.io.detect.columns import describe, select
from cdtorch.io.detect.facts import drop_labelled
from cdtorch.io.detect.footers import drop_footer
from cdtorch.io.detect.long import assign_log
from cdtorch.io.detect.maxima import infer_maxima
from cdtorch.io.detect.parts import Export, Item, Log
from cdtorch.io.detect.stated import Stated
from cdtorch.io.detect.students import id_choices, stated_ids
from cdtorch.io.detect.table import Table
from cdtorch.io.detect.wide import finish, require_rows
from cdtorch.io.layout import Layout, RowRole, Scoring
from cdtorch.io.refusal import Refusal
from cdtorch.io.vocabulary.headings import OUT_OF, asks_who, says


def detect_export(table: Table, export: Export, stated: Stated) -> Layout:
    """The layout of a known program's file."""
    why = f"as {export.name} writes it"
    table.drop_rows(export.not_answers, "with no right answer")
    # Where the program marks the replies, it may take marks off for a wrong one.
    scoring = Scoring(export.missing, wrong=export.wrong, negative_is_wrong=True)
    if export.log is not None:
        stated.claim_columns(table)
        require_rows(table)
        assign_log(table, _as_stated(table, export.log, stated), why)
        return table.layout("long", scoring, export.name)
    items = _chosen(table, _named(list(export.items), stated), stated)
    own = {
        at for x in export.items for at in (x.column, x.reply, x.key, x.question) if at is not None
    }
    columns = table.free(table.used())
    labels = drop_labelled(table, columns, stated.key)
    full = [row for row, label in labels.items() if says(label, OUT_OF)]
    table.drop_rows(full, "as the full marks", RowRole.MAXIMA)
    require_rows(table)
    choices = _id_choices(table, export, stated, columns, own)
    drop_footer(table, [at for choice in choices for at in choice], [x.column for x in items])
    items = _with_replies(table, infer_maxima(table, items, export.possible), stated)
    finish(table, stated, choices, dict.fromkeys(items, why))
    table.drop_columns(table.used(), "as not items")
    return table.layout("wide", scoring, export.name)


def _as_stated(table: Table, log: Log, stated: Stated) -> Log:
    if ids := stated_ids(table, stated.options.id_column):
        log = replace(log, student=ids[0])
    if log.title is not None:
        titles, names = table.values(log.title), table.distinct(log.item)[1].tolist()
        if len(titles) == len(names) and _suits_q(titles, names, stated):
            log = replace(log, item=[log.title])
    if stated.has_options and log.reply is not None:
        log = replace(log, outcome=log.reply, reply=None, override=None)
    return log


def _suits_q(titles: list[str], names: list[str], stated: Stated) -> bool:
    """Whether Q names the items by their text, and not by the program's numbers."""
    return stated.in_q(titles, loosely=True).sum() > stated.in_q(names, loosely=True).sum()


def _named(items: list[Item], stated: Stated) -> list[Item]:
    """The items under the names that Q has. A question that is asked again is numbered."""
    if _suits_q([item.title for item in items], [item.name for item in items], stated):
        items = [replace(item, name=item.title or item.name) for item in items]
    seen: Counter[str] = Counter()
    named = []
    for item in items:
        seen[item.name] += 1
        again = seen[item.name] > 1
        named.append(replace(item, name=f"{item.name} ({seen[item.name]})") if again else item)
    return named


def _chosen(table: Table, items: list[Item], stated: Stated) -> list[Item]:
    """The items that --items asks for, and whose columns no other option has claimed."""
    stated.claim_columns(table)
    taken = {column.index for column in table.column_roles}
    kept = [item for item in items if taken.isdisjoint({item.column, item.reply})]
    if stated.options.items is not None:
        kept = _selected(table, kept, stated.options.items)
    if not kept:
        raise Refusal(f"{table.source} has no item left to read.", ignore=None, items=None)
    return kept


def _selected(table: Table, items: list[Item], asked: Sequence[str]) -> list[Item]:
    by_column = {item.column: item for item in items}
    names = [by_column[at].name if at in by_column else "" for at in range(len(table.names))]
    return [by_column.get(at) or describe(table, at) for at in select(table, names, asked)]


def _id_choices(
    table: Table, export: Export, stated: Stated, columns: list[int], own: set[int]
) -> list[list[int]]:
    choices = id_choices(table, columns, stated, own)
    if stated.options.id_column is not None:
        return choices
    free = [at for at in columns if at not in own and table.codes(at).any()]
    asked = [[at] for at in free if asks_who(table.names[at]) and not table.is_constant(at)]
    return [[at] for at in export.students if at in free] or choices or asked[:1]


def _with_replies(table: Table, items: list[Item], stated: Stated) -> list[Item]:
    """With a key, the replies are scored afresh. Replies that were not exported say nothing."""
    if stated.has_options:
        return [Item(x.column if x.reply is None else x.reply, x.name) for x in items]
    empty = [x for x in items if x.reply is not None and not table.codes(x.reply).any()]
    if len(empty) < len(items):
        empty = [item for item in empty if len(table.values(item.column)) > 1]
    return [replace(item, reply=None, key=None) if item in empty else item for item in items]
