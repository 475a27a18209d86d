"""What GPX and KML share: XML as devices and map programs write it, and columns from uneven records."""

import math
import re
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.files.limits import MOST_NESTING, require_memory_to_read
from spacefill_cli.files.source import Hints, Source, decode, guess_encoding

COLUMN_ATTRIBUTE = "column"
"""Gives the column that a GPX extension holds, since not every name can be a tag."""
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
# A tree of elements takes about this many times the bytes of its text.
_MEMORY_PER_BYTE = 15


def _declared_encoding(content: bytes) -> str | None:
    """None for UTF-8 and UTF-16, which are told from the bytes, and which files often claim wrongly."""
    if found := _DECLARED_ENCODING.match(content):
        with suppress(UsageError):
            encoding = guess_encoding(b"", found[1].decode())
            return None if encoding.is_unicode else encoding.codec
    return None


def parsed(source: Source, hints: Hints) -> Element:
    """Tags lose their prefixes, which many files never declare. Nothing outside the file is read."""
    require_memory_to_read(source.name, _MEMORY_PER_BYTE * len(source.content), "Convert it to CSV.")
    text = decode(source, hints.encoding or _declared_encoding(source.content))[0]
    builder = TreeBuilder()
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MOST_NESTING:
            raise DataError(f"{source.name} is XML nested more than {MOST_NESTING} deep, which is past the limit.")
        builder.start(tag.rpartition(":")[2], {name: value for name, value in attributes.items() if ":" not in name})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse_entity(*details: Any) -> None:
        raise DataError(f"{source.name} defines XML entities, which spacefill does not expand. Export it again.")

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    body = text.lstrip()
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + text.count("\n", 0, len(text) - len(body))
        raise DataError(
            f"{source.name}, line {line}: not valid XML ({expat.ErrorString(error.code)}). Fix it, or export it again."
        ) from None
    return builder.close()


def text_in(element: Element | None) -> str | None:
    return None if element is None else "".join(element.itertext()).strip() or None


def is_number(text: str | None) -> bool:
    try:
        return text is not None and text.isascii() and "_" not in text and math.isfinite(float(text))
    except ValueError:
        return False


def add_cell(record: dict[str, Any], name: str, value: Any) -> None:
    """Under a numbered name, if the record has one by this name already."""
    free = name
    number = 1
    while free in record:
        number += 1
        free = f"{name}_{number}"
    record[free] = value


def filled_columns(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """A column for each name that any record has a value for."""
    filled = {name for record in records for name, value in record.items() if value is not None}
    names = [name for name in dict.fromkeys(name for record in records for name in record) if name in filled]
    return {name: [record.get(name) for record in records] for name in names}
