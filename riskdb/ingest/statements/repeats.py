"""Lines that would count twice: lots beside their summary, and a file that repeats itself."""

import numpy as np

from riskdb.arrays import Flags, Floats, Ints, run_offsets
from riskdb.ingest.reading import cells
from riskdb.ingest.reading.dates import looks_like_date
from riskdb.ingest.reading.words import key_of
from riskdb.ingest.statements import words
from riskdb.ingest.statements.doubts import Doubts
from riskdb.ingest.statements.lines import Lines

# So many rows in a row that all stand earlier too are no chance.
REPEATED_ROWS = 3


def counted_once(lines: Lines, snapshots: Ints, instruments: Ints, sizes: Floats, doubts: Doubts) -> Flags:
    """Which lines count. `snapshots` and `instruments` number each line's. Lots of one instrument add up."""
    keys, counts = snapshots * (instruments.max() + 1) + instruments, np.ones(len(lines), bool)
    if (np.diff(keys) > 0).all() or np.diff(np.sort(keys)).all():
        return counts
    _, group_of, sizes_of_groups = np.unique(keys, return_inverse=True, return_counts=True)
    shared = np.flatnonzero((sizes_of_groups[group_of] > 1) & (sizes != 0))
    if not len(shared):
        return counts
    _refuse_repeats(lines, snapshots, group_of, shared, sizes, doubts)
    order = shared[np.argsort(group_of[shared], kind="stable")]
    bounds = run_offsets(group_of[order])
    starts, lengths, own = bounds[:-1], np.diff(bounds), sizes[order]
    totals = np.add.reduceat(own, starts)

    def total(marked: Flags, values: Floats | None = None) -> Floats:
        found: Floats = np.add.reduceat(marked[order] * (1.0 if values is None else values), starts)
        return found

    is_marked_lot, is_lot = _lots(lines)
    summaries, lots = total(~is_lot), total(is_lot)
    agree = np.isclose(total(is_lot, own), total(~is_lot, own), rtol=1e-6)
    is_mixed = (summaries > 0) & (lots > 0)
    for group in np.flatnonzero(is_mixed & ~agree)[:1].tolist():
        row, figures = int(order[starts[group]]), (total(~is_lot, own)[group], total(is_lot, own)[group])
        text = "the summary of this holding is {:,.15g}, and its lots add up to {:,.15g}.".format(*figures)
        if is_marked_lot:
            title = lines.titles["detail"]
            raise lines.table.error(row, f'{text} Get the file again, or keep one level with --where "{title}=VALUE".')
    is_repeated = is_mixed & agree & (is_marked_lot | (summaries == 1))
    counts[order] = ~(np.repeat(is_repeated, lengths) & is_lot[order])
    if not counts.all():
        lines.table.say(f"{(~counts).sum():,} lot(s) left out, since a summary row has them")
    is_sum = (lengths > 2) & (
        np.isclose(2 * own[starts], totals, rtol=1e-9) | np.isclose(2 * own[bounds[1:] - 1], totals, rtol=1e-9)
    )
    for group in np.flatnonzero(is_sum & (summaries > 0) & ~is_repeated)[:20].tolist():
        row = int(order[starts[group]])
        text = "one row of this instrument is the sum of its others. If it is their summary, the holding counts twice."
        doubts.of_row("repeated", int(lines.rows[row]), f"{lines.table.place(row)}: {text}")
    return counts


def _lots(lines: Lines) -> tuple[bool, Flags]:
    """Whether the file marks its levels of detail, and which lines are lots. Failing a mark, a lot has its own date."""
    if "detail" in lines:
        return True, lines.mapped("detail", lambda text: key_of(text) in words.LOTS, False)
    return False, lines.mapped(
        "lot_date",
        lambda text: (
            looks_like_date(text.replace(";", " ")[:10])
            or looks_like_date(text)
            or (text.isalnum() and not text.isalpha())
        ),
        False,
    )


def _refuse_repeats(lines: Lines, snapshots: Ints, group_of: Ints, shared: Ints, sizes: Floats, doubts: Doubts) -> None:
    """Two lots may be alike by chance, which is a warning. A whole snapshot, or a stretch of one, may not."""
    table, alike = lines.table, group_of[shared]
    for column in lines.grid.columns:
        codes = cells.distinct(column.take(lines.rows[shared])).codes
        alike = np.unique(alike * (codes.max() + 1) + codes, return_inverse=True)[1]
    _, firsts, copies = np.unique(alike, return_index=True, return_counts=True)
    original = np.arange(len(lines))
    original[shared] = shared[firsts[alike]]
    is_copy, has_copy = original != np.arange(len(lines)), np.zeros(len(lines), bool)
    has_copy[shared] = copies[alike] > 1
    snapshot_of = np.unique(snapshots, return_inverse=True)[1]
    held, copied, distinct = (
        np.bincount(snapshot_of, marked) for marked in (sizes != 0, has_copy, has_copy & ~is_copy)
    )
    is_whole = ((copied == held) & (distinct > 1))[snapshot_of]
    is_whole |= (copied == held)[snapshot_of] & (lines.blocks != lines.blocks[original])
    follows = np.append(is_copy[:-1] & is_copy[1:] & (np.diff(original) == 1), False)
    is_stretch = follows & np.roll(follows, 2 - REPEATED_ROWS)
    for row in np.flatnonzero(is_copy & (is_whole | is_stretch))[:1].tolist():
        raise table.error(
            row,
            f"the file repeats itself from here: this row is also at {table.place(int(original[row]))}, and so every "
            "holding would count twice. Remove the repeat, or export the file again.",
        )
    _refuse_second_version(lines, snapshot_of, group_of, sizes != 0)
    rows = np.flatnonzero(is_copy)
    for number, row in enumerate(rows[np.unique(snapshot_of[rows], return_index=True)[1]].tolist()):
        place, other = (table.place(row), table.place(int(original[row]))) if number < 20 else (table.name, "another")
        text = f"{place}: this row is the same as {other}, and both are counted. If they are not two lots, remove one."
        doubts.of_row("repeated", int(lines.rows[row]), text)


def _refuse_second_version(lines: Lines, snapshot_of: Ints, group_of: Ints, is_held: Flags) -> None:
    """A corrected export may be appended to the first. Its header comes again, above the same instruments."""
    if lines.blocks[0] == lines.blocks[-1] or "title side" in lines or "detail" in lines:
        return
    rows = np.flatnonzero(is_held)
    rows = rows[np.unique(group_of[rows] * (lines.blocks[-1] + 1) + lines.blocks[rows], return_index=True)[1]]
    is_again = np.append(False, np.diff(group_of[rows]) == 0)
    again, every = (np.bincount(snapshot_of[rows], marked) for marked in (is_again, ~is_again))
    is_second = ((again > 1) & (again > 0.6 * every))[snapshot_of[rows]] & is_again
    if is_second.any() and "title heading" not in lines and "title asset_class" not in lines:
        raise lines.table.error(
            int(rows[is_second].min()),
            "the file repeats itself from here: a second table lists the same instruments for the same portfolio and "
            "date, so they would count twice. Keep one of the tables.",
        )
