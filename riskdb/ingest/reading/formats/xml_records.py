"""XML: the data services' replies, Excel's XML workbooks, and any list of records, such as 13F, N-PORT or Flex."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from riskdb.errors import Refusal, RiskdbError
from riskdb.ingest.reading import limits
from riskdb.ingest.reading.formats.documents import no_table, of_records
from riskdb.ingest.reading.formats.workbooks import read_sheet
from riskdb.ingest.reading.layout import Shape
from riskdb.ingest.reading.options import Options
from riskdb.ingest.reading.source import Source
from riskdb.ingest.reading.table import Table
from riskdb.ingest.reading.words import key_of

Record = dict[str, str]

# Elements within a record that describe something else, such as the share that an option is on.
_OTHER_SUBJECT = re.compile("ref(erence)?(instr|sec|index)|underly|collateral|counterpart|nested", re.IGNORECASE)
# A statement lists these beside its holdings, with the same fields.
_EVENTS = re.compile("trade|transaction|order|transfer|action|perform|change|prior|accrual|eae", re.IGNORECASE)


@dataclass(slots=True)
class _Element:
    """Its tag and the names of its attributes are without their namespaces."""

    tag: str
    attributes: Record
    text: str = ""
    children: list["_Element"] = field(default_factory=list)

    def below(self, tag: str) -> Iterator["_Element"]:
        for child in self.children:
            yield from [child] if child.tag == tag else child.below(tag)

    def fields(self) -> Record:
        """Its attributes, and the values of all that is within it. The first of several with one name counts."""
        found = dict(self.attributes)
        if self.text.strip() or ("value" in found and len(found) == 1):
            found[self.tag] = self.text.strip() or found.pop("value")
        for child in self.children:
            if not _OTHER_SUBJECT.search(child.tag):
                found |= {name: value for name, value in child.fields().items() if name not in found}
        return found


def read_xml(source: Source, shape: Shape, options: Options) -> Table:
    root = _parse(source)
    if sheets := {sheet.attributes.get("Name", ""): sheet for sheet in root.below("Worksheet")}:
        return read_sheet(source, list(sheets), lambda name: _rows(source.name, sheets[name]), shape, options)
    if not shape.is_statement and (observations := list(_observations(root, ""))):
        return of_records(source.name, observations, "XML", options)
    lists: dict[str, list[Record]] = {}
    _collect(root, {}, shape, lists)
    # A service's error is a message in a few elements, and sound data in another layout goes deeper.
    if not lists and not any(child.children or len(child.attributes) > 1 for child in root.children[0].children):
        raise no_table(source.name, source.data.replace(b"<error", b"error"))
    tag = _chosen(source, lists, shape, options)
    _check_counts(source.name, root, tag)
    others = ", ".join(f"<{other}>" for other in lists if other != tag)
    return of_records(
        source.name, lists[tag], f"the <{tag}> records of XML" + (f", and not {others}" if others else ""), options
    )


def _parse(source: Source) -> _Element:
    name, path = source.name, [_Element("", {})]
    limits.check(name, len(source.data), limits.DOCUMENT_BYTES, "bytes of XML")
    count = 0

    def enter(tag: str, attributes: Record) -> None:
        nonlocal count
        count += 1
        limits.check(name, len(path), limits.DOCUMENT_DEPTH, "levels deep")
        limits.check(name, count, limits.DOCUMENT_ELEMENTS, "XML elements")
        own = {key.rpartition(":")[2]: value for key, value in attributes.items() if not key.startswith("xmlns")}
        path[-1].children.append(element := _Element(tag.rpartition(":")[2], own))
        path.append(element)

    def add_text(text: str) -> None:
        if not path[-1].children:
            path[-1].text += text

    def refuse_entities(*_: Any) -> None:
        raise RiskdbError(f"{name}: XML with a document type is not read. Save it without one, or as CSV.")

    parser = expat.ParserCreate("utf-8")
    parser.buffer_text, parser.buffer_size = True, 2**20
    parser.StartElementHandler, parser.EndElementHandler = enter, lambda _: path.pop()
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = add_text, refuse_entities
    try:
        # Fund providers write a bare ampersand in a name such as AT&T.
        parser.Parse(re.sub(rb"&(?!#?\w{1,10};)", b"&amp;", source.data.lstrip()), True)
    except expat.ExpatError as error:
        raise RiskdbError(f"{name} line {error.lineno}: the XML is damaged or cut off. Get it again.") from None
    return path[0]


def _observations(element: _Element, day: str) -> Iterator[Record]:
    """The ECB's rates, and FRED's observations."""
    own = element.attributes
    day = own.get("time") or day
    if {"currency", "rate"} <= own.keys() and element.tag == "Cube":
        yield {"date": day, "factor": own["currency"], "value": own["rate"]}
    elif element.tag == "observation" and own:
        yield own
    for child in element.children:
        yield from _observations(child, day)


def _rows(name: str, sheet: _Element) -> list[list[str]]:
    """A cell may give its column, to skip empty ones."""
    rows, width = list[list[str]](), 1
    for element in sheet.below("Row"):
        row: list[str] = []
        rows.append(row)
        for cell in element.below("Cell"):
            index, merged = (cell.attributes.get(key, "0") for key in ("Index", "MergeAcross"))
            if not re.fullmatch(r"\d{1,4} \d{1,4}", f"{index} {merged}", re.ASCII):
                raise RiskdbError(f"{name} row {len(rows)}: the workbook is damaged. Save it again.")
            row += [""] * (int(index) - 1 - len(row))
            row += ["".join(data.text for data in cell.below("Data")).strip(), *[""] * int(merged)]
            width = max(width, len(row))
            limits.check(name, width * len(rows), limits.WORKBOOK_CELLS, "cells")
    return [row + [""] * (width - len(row)) for row in rows]


def _is_record(fields: Record, shape: Shape) -> bool:
    named = {shape.meanings.get(key_of(title)) for title in fields} - {None}
    if shape.is_statement:
        return "instrument" in named and bool(named & {"quantity", "amount"})
    return shape.required[0] in named and len(named) >= min(len(shape.required) + shape.wide, 2)


def _collect(element: _Element, context: Record, shape: Shape, lists: dict[str, list[Record]]) -> bool:
    """Enter the innermost elements that are records, by their tags. Returns whether there were any.

    A record inherits what the elements round it say once, such as a statement's date and account."""
    counts = Counter(child.tag for child in element.children)
    own = dict(element.attributes)
    for child in element.children:
        if counts[child.tag] == 1 and all(len(inner.children) == 0 for inner in child.children):
            said = child.fields()
            own |= {} if _is_record(said, shape) else _shared(said, shape, ("date", "portfolio"))
    inner = context | _shared(own, shape, ("date", "portfolio", "factor", "currency", "scale"))
    if sum(_collect(child, inner, shape, lists) for child in element.children if not _is_leaf(child)):
        return True
    is_list = any(count > 1 for count in counts.values()) and not any(map(_is_leaf, element.children))
    if element.tag and not is_list and _is_record(fields := element.fields(), shape):
        lists.setdefault(element.tag, []).append(
            context | {name: value for name, value in fields.items() if value or name not in context}
        )
        return True
    return False


def _check_counts(name: str, element: _Element, tag: str) -> None:
    stated = element.attributes.get("count", "")
    if (
        re.fullmatch(r"\d{1,9}", stated)
        and (found := len(list(element.below(tag))))
        and int(stated) not in (found, len(element.children))
    ):
        raise RiskdbError(
            f"{name}: <{element.tag}> counts {stated} records, and has {found}. Get the whole file again."
        )
    for child in element.children:
        if child.tag != tag:
            _check_counts(name, child, tag)


def _is_leaf(element: _Element) -> bool:
    return bool(_OTHER_SUBJECT.search(element.tag)) or (not element.children and len(element.attributes) < 2)


def _shared(fields: Record, shape: Shape, meanings: tuple[str, ...]) -> Record:
    return {title: value for title, value in fields.items() if value and shape.meanings.get(key_of(title)) in meanings}


def _chosen(source: Source, lists: dict[str, list[Record]], shape: Shape, options: Options) -> str:
    """--sheet picks among several kinds of record, as it does among sheets."""
    tags = [tag for tag in lists if not shape.is_statement or not _EVENTS.search(tag)]
    if options.sheet:
        tags = [tag for tag in lists if key_of(tag) == key_of(options.sheet)]
    elif len(tags) > 1:
        tags = [tag for tag in tags if re.search("position|holding", tag, re.IGNORECASE)] or tags
    if len(tags) == 1:
        return tags[0]
    if lists:
        message = f"{source.name}: the XML has records called {', '.join(lists)}. Pick the {source.kind} with --sheet."
        raise Refusal(message, ("--sheet", [*tags, *lists][0]))
    needed = "an identifier, and a quantity or a value" if shape.is_statement else ", ".join(shape.required)
    raise RiskdbError(
        f"{source.name}: the XML is sound, but none of its records has the fields of {source.kind}: {needed}. "
        'Say which they are with --rename "FIELD=NAME", or save it as CSV.'
    )
