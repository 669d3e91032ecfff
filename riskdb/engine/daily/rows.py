"""The rows that a batch's results make, and the stored rows that they take the place of."""

import numpy as np

from riskdb.arrays import Days, Flags, Ints, ranges
from riskdb.engine.daily.results import Sheet
from riskdb.measures.notes import note_text
from riskdb.store.figures import write
from riskdb.store.figures.runs import PNL
from riskdb.store.figures.write import Figures
from riskdb.store.server.bulk import Columns, Text, arrays, optional, text_arrays


def _in_storage_order(present: Flags) -> tuple[Ints, ...]:
    """The indices of (days, portfolios, ...), by portfolio where that is the way to store them."""
    if not write.by_portfolio(*present.shape[:2]):
        return np.nonzero(present)
    portfolios, days, *others = np.nonzero(present.swapaxes(0, 1))
    return days, portfolios, *others


def figures_of(sheet: Sheet) -> dict[str, Figures]:
    rows: dict[str, Columns | None] = {
        "estimate": _estimate_rows(sheet),
        "pnl": _pnl_rows(sheet),
        "failure": _failure_rows(sheet),
    }
    rows |= {"probability": _probability_rows(sheet), "stress": _stress_rows(sheet)}
    rows |= {"attribution": _attribution_rows(sheet), "scenario": _scenario_rows(sheet)}
    rows["stressed"] = _stressed_rows(sheet)
    if not sheet.batch.revisits:
        return {table: Figures(columns) for table, columns in rows.items()}
    i, portfolios, slots = np.nonzero(sheet.batch.due)
    is_pnl = slots == len(sheet.batch.slots)
    as_of = sheet.batch.days[sheet.batch.as_of[i]]
    # A P&L takes the place of any that is dated within its span.
    first: Days = as_of + is_pnl.astype(np.int64)
    last = sheet.batch.days[sheet.batch.as_of[i] + is_pnl]

    def scope(chosen: Flags, by_model: bool) -> Columns:
        place = {"portfolio": Text(portfolios[chosen], sheet.batch.portfolios)}
        model = {"model": _models(sheet, slots[chosen])} if by_model else {}
        return {**place, "first_day": first[chosen], "last_day": last[chosen], **model}

    tested = _places(sheet, *np.nonzero(sheet.batch.tested))
    tested["first_day"] = tested["last_day"] = tested.pop("as_of")
    official = scope(np.array([*(slot.is_official for slot in sheet.batch.slots), False])[slots], True)
    return {
        **{table: Figures(rows[table], official) for table in write.OF_OFFICIAL},
        "probability": Figures(rows["probability"], tested),
        "estimate": Figures(rows["estimate"], scope(~is_pnl, True)),
        "pnl": Figures(rows["pnl"], scope(is_pnl, False)),
        "analysis": Figures(None, scope(is_pnl, False)),
        "failure": Figures(rows["failure"], scope(np.ones_like(is_pnl), True)),
    }


def _models(sheet: Sheet, slots: Ints) -> Text:
    return Text(slots, [*(slot.name for slot in sheet.batch.slots), PNL])


def _places(sheet: Sheet, i: Ints, portfolios: Ints, slots: Ints) -> dict[str, Days | Text]:
    as_of = sheet.batch.days[sheet.batch.as_of[i]]
    return {"as_of": as_of, "portfolio": Text(portfolios, sheet.batch.portfolios), "model": _models(sheet, slots)}


def _owners(sheet: Sheet, portfolios: Ints) -> Columns:
    return {
        "portfolio": Text(portfolios, sheet.batch.portfolios),
        "currency": Text(portfolios, sheet.batch.currencies),
    }


def _estimate_rows(sheet: Sheet) -> Columns:
    batch = sheet.batch
    present = i, portfolios, measures = _in_storage_order(~np.isnan(sheet.estimates[0]))
    slots = np.searchsorted(sheet.measures, measures, side="right") - 1
    names = "market_value", "var_1d", "es_1d", "var_10d"
    notes = sheet.notes[i, portfolios, slots]
    is_used = np.bincount(notes, minlength=1) > 0
    return {
        **_places(sheet, i, portfolios, slots),
        **_owners(sheet, portfolios),
        "note": Text((np.cumsum(is_used) - 1)[notes], list(map(note_text, np.flatnonzero(is_used).tolist()))),
        "is_official": np.array([slot.is_official for slot in batch.slots], bool)[slots],
        "confidence": np.array([level for slot in batch.slots for level in slot.model.confidences])[measures],
        **{name: table[present] for name, table in zip(names, sheet.estimates, strict=True)},
    }


def _probability_rows(sheet: Sheet) -> Columns:
    present = i, portfolios, _ = np.nonzero(~np.isnan(sheet.p_values))
    return {**_places(sheet, *present), "pnl": sheet.pnl[i, portfolios], "p_value": sheet.p_values[present]}


def _pnl_rows(sheet: Sheet) -> Columns:
    i, portfolios = _in_storage_order(~np.isnan(sheet.pnl) & sheet.batch.due[:, :, -1])
    days, as_of = sheet.batch.days, sheet.batch.as_of[i]
    dated = {"date": days[as_of + 1], "as_of": days[as_of]}
    return {**dated, **_owners(sheet, portfolios), "hypothetical": sheet.pnl[i, portfolios]}


def _failure_rows(sheet: Sheet) -> Columns:
    days, portfolios, slots = np.array([failure[:3] for failure in sheet.failures], np.int64).reshape(-1, 3).T
    reasons: dict[str, int] = {}
    codes = np.array([reasons.setdefault(failure[3], len(reasons)) for failure in sheet.failures], np.int64)
    return {
        "as_of": sheet.batch.days[days + (slots == len(sheet.batch.slots))],
        "held_on": sheet.batch.days[days],
        "portfolio": Text(portfolios, sheet.batch.portfolios),
        "model": _models(sheet, slots),
        "reason": Text(codes, list(reasons)),
    }


def _attribution_rows(sheet: Sheet) -> Columns | None:
    rows = [
        (key, level, kind, part, 2 * k)
        for key, found in sheet.attributions.items()
        for k, level in enumerate(sheet.batch.slots[key[2]].model.confidences)
        for kind, part in found.breakdowns.items()
    ]
    if not rows:
        return None
    keys, levels, kinds, parts, columns = zip(*rows, strict=True)
    figures = {}
    for prefix, tables in {
        "": [part.contributions for part in parts],
        "standalone_": [part.standalone for part in parts],
    }.items():
        for side, name in enumerate(("var_1d", "es_1d")):
            own = zip(tables, columns, strict=True)
            figures[prefix + name] = arrays(
                [np.empty(0) if table is None else table[:, k + side] + 0.0 for table, k in own]
            )
    return {
        **_places(sheet, *np.array(keys).T),
        "confidence": np.array(levels),
        "breakdown": Text(np.arange(len(kinds)), kinds),
        "names": text_arrays([part.names for part in parts]),
        **figures,
    }


def _scenario_rows(sheet: Sheet) -> Columns | None:
    if not (found := list(sheet.attributions.values())):
        return None
    counts = np.array([len(one.worst_pnl) for one in found])
    return {
        **_places(sheet, *np.repeat(list(sheet.attributions), counts, axis=0).T),
        "rank": ranges(np.ones_like(counts), counts),
        "scenario_date": np.concatenate([one.worst_days for one in found]),
        "pnl": np.concatenate([one.worst_pnl for one in found]),
    }


def _stress_rows(sheet: Sheet) -> Columns | None:
    if not (found := sheet.stresses):
        return None
    owners = np.repeat(np.arange(len(found)), [len(one.rows) for one in found])
    i, slots = np.array([(one.i, one.slot) for one in found])[owners].T
    pnl, reasons = np.concatenate([one.pnl for one in found]), {"": 0}
    codes = np.zeros(len(pnl), np.int64)
    codes[np.isnan(pnl)] = [
        reasons.setdefault(reason, len(reasons)) for one in found for reason in one.reasons.values()
    ]
    return {
        **_places(sheet, i, np.concatenate([one.rows for one in found]), slots),
        "stress": Text(owners, [one.name for one in found]),
        "pnl": optional(pnl),
        "reason": Text(codes, list(reasons)),
    }


def _stressed_rows(sheet: Sheet) -> Columns | None:
    if not (found := sheet.calibrated):
        return None
    owners = np.repeat(np.arange(len(found)), [len(one.rows) for one in found])
    i, slots = np.array([(one.i, one.slot) for one in found])[owners].T
    periods = np.array([one.mandate.period or (None, None) for one in found], "datetime64[D]")[owners]
    reasons, codes = np.unique([reason for one in found for reason in one.reasons], return_inverse=True)
    return {
        **_places(sheet, i, np.concatenate([one.rows for one in found]), slots),
        **{
            name: optional(np.concatenate([one.figures.get(name, np.full(len(one.rows), np.nan)) for one in found]))
            for name in {name for one in found for name in one.figures}
        },
        "stress_from": optional(periods[:, 0]),
        "stress_to": optional(periods[:, 1]),
        "reason": Text(codes, reasons.tolist()),
    }
