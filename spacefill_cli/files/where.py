"""Chooses rows as Stata's `if` and `in` do. An expression is parsed here, and never reaches Python's own."""

import operator
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from spacefill_cli.arrays import Flags
from spacefill_cli.errors import DataError, UsageError
from spacefill_cli.files.limits import MOST_NESTING
from spacefill_cli.files.numerals import is_missing, text_of
from spacefill_cli.files.sheet import plain
from spacefill_cli.files.table import Table
from spacefill_cli.spelling import mention

_TOKEN = re.compile(
    r"""\s*(?:(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?(?![\w.]))|(?P<text>"[^"]*"|'[^']*')"""
    r"|(?P<column>`[^`]*`|[^\W\d][\w.]*)|(?P<symbol>[=!~<>]=|&&|\|\||[=<>&|!~().,]))"
)
_COMPARISONS = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "~=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_SPELLINGS = {"and": "&", "&&": "&", "or": "|", "||": "|", "not": "!", "~": "!"}
_WHERE = mention("where")
_EXAMPLE = "depth > 2 and zone == 'north'"
_CHARACTERS_SHOWN = 20
_NUMBER_OF_A_ROW = r"-?\d{1,12}"


class _Token(NamedTuple):
    kind: str
    text: str


def _refusal(problem: str) -> UsageError:
    return UsageError(f'{_WHERE} {problem}. It takes comparisons joined by and, or, not, as in "{_EXAMPLE}".')


def _tokens(expression: str) -> list[_Token]:
    """The tokens, last first, so that the next one can be popped."""
    tokens = []
    position = 0
    while expression[position:].strip():
        if not (match := _TOKEN.match(expression, position)) or not match.lastgroup:
            raise _refusal(f'cannot read "{expression[position:].strip()[:_CHARACTERS_SHOWN]}"')
        text = match[match.lastgroup]
        position = match.end()
        spelt = _SPELLINGS.get(text.lower())
        tokens.append(_Token("symbol", spelt) if spelt else _Token(match.lastgroup, text))
    return tokens[::-1]


class _Parser:
    def __init__(self, table: Table, expression: str, used: Flags) -> None:
        self.table = table
        self.used = used
        self.left = _tokens(expression)

    def take(self, *symbols: str) -> str | None:
        if self.left and self.left[-1].kind == "symbol" and self.left[-1].text in symbols:
            return self.left.pop().text
        return None

    def either(self, depth: int) -> Flags:
        result = self.both(depth)
        while self.take("|"):
            result = result | self.both(depth)
        return result

    def both(self, depth: int) -> Flags:
        result = self.single(depth)
        while self.take("&"):
            result = result & self.single(depth)
        return result

    def single(self, depth: int) -> Flags:
        if depth > MOST_NESTING:
            raise _refusal(f"is nested more than {MOST_NESTING} deep")
        if self.take("!"):
            return ~self.single(depth + 1)
        if self.take("("):
            return self.closed(self.either(depth + 1))
        left = self.operand()
        if self.take("("):
            if left.text not in ("missing", "mi"):
                raise _refusal(f"has no function {left.text}(), only missing()")
            return self.closed(self.missing(self.operand()))
        if (result := self.membership(left)) is not None:
            return result
        if (result := self.comparisons(left)) is not None:
            return result
        if left.kind != "column":
            raise _refusal(f"compares {left.text} with nothing")
        return self.table.flags(left.text.strip("`"), _WHERE, self.used)

    def membership(self, left: _Token) -> Flags | None:
        """A test such as zone in ('a', 'b') or zone not in ('a', 'b'), or None if neither follows."""
        is_negated = self.take("!") is not None
        if not self.left or self.left[-1].text.lower() != "in":
            if is_negated:
                raise _refusal(f'has "not" after {left.text}, where only "not in" belongs')
            return None
        self.left.pop()
        if not self.take("("):
            raise _refusal("needs a list in brackets after \"in\", such as zone in ('a', 'b')")
        items = [self.operand()]
        while self.take(",") and self.left and self.left[-1].text != ")":
            items.append(self.operand())
        found = self.closed(self.among(left, items))
        return ~found if is_negated else found

    def among(self, left: _Token, items: list[_Token]) -> Flags:
        """As == with each item. A long list of texts or numbers still takes one pass over the column."""
        texts = {item.text[1:-1] for item in items if item.kind == "text"}
        numbers = [float(item.text) for item in items if item.kind == "number"]
        one_by_one = [item for item in items if left.kind != "column" or item.kind not in ("text", "number")]
        found = np.zeros(self.table.size, bool)
        if left.kind == "column" and texts:
            found |= np.array([text in texts for text in self.texts(left)], bool)
        if left.kind == "column" and numbers:
            found |= np.isin(self.numbers(left, strict=True), numbers)
        for item in one_by_one:
            found |= self.compare(left, operator.eq, item)
        return found

    def comparisons(self, left: _Token) -> Flags | None:
        """A chain such as 1 < depth <= 5, or None if no comparison follows."""
        result = None
        while symbol := self.take(*_COMPARISONS):
            right = self.operand()
            holds = np.broadcast_to(self.compare(left, _COMPARISONS[symbol], right), self.table.size)
            result = holds if result is None else result & holds
            left = right
        return result

    def closed(self, result: Flags) -> Flags:
        if not self.take(")"):
            raise _refusal("lacks a closing bracket")
        return result

    def operand(self) -> _Token:
        if not self.left:
            raise _refusal("ends too soon")
        token = self.left.pop()
        if token.kind == "symbol" and token.text != ".":
            raise _refusal(f'has "{token.text}" where a column or a value belongs')
        return token

    def column(self, token: _Token) -> int:
        return self.table.column(token.text.strip("`"), f"{_WHERE} (put text in quotes)")

    def missing(self, token: _Token) -> Flags:
        if token.kind != "column":
            return np.full(self.table.size, is_missing(self.texts(token).item()))
        return self.table.missing(self.column(token))

    def texts(self, token: _Token) -> Any:
        if token.kind != "column":
            return np.array(token.text[1:-1] if token.kind == "text" else token.text, object)
        return np.array([text_of(cell).strip() for cell in plain(self.table.cells(self.column(token)))], object)

    def numbers(self, token: _Token, strict: bool) -> Any:
        """None for a column of text, unless that is an error."""
        if token.kind != "column":
            return np.array(float(token.text))
        values = self.table.numbers([self.column(token)])[:, 0]
        if not np.isnan(values).any():
            return values
        bad = np.isnan(values) & ~self.missing(token) & self.used
        if bad.any() and strict:
            fix = f"In {_WHERE}, compare it with text in quotes."
            raise self.table.fault(bad, self.column(token), "is not a number", fix)
        return None if bad.any() else values

    def compare(self, left: _Token, holds: Callable[[Any, Any], Any], right: _Token) -> Any:
        kinds = {left.kind, right.kind}
        if "symbol" in kinds:
            # As in Stata, "." is a missing value, and greater than any number.
            return holds(self.missing(left).astype(int), self.missing(right).astype(int))
        if "text" not in kinds:
            one, other = (self.numbers(token, "number" in kinds) for token in (left, right))
            if one is not None and other is not None:
                return holds(one, other)
        return np.asarray(holds(self.texts(left), self.texts(right)), bool)


def rows_where(table: Table, expression: str, used: Flags) -> Flags:
    """The used rows for which `expression` holds."""
    parser = _Parser(table, expression, used)
    result = parser.either(0)
    if parser.left:
        raise _refusal(f'has "{parser.left[-1].text}" left over')
    return result & used


def rows_in(table: Table, span: str) -> Flags:
    """FIRST:LAST, counted from 1 with both ends included. A negative number counts from the end."""
    match = re.fullmatch(rf"\s*({_NUMBER_OF_A_ROW}|f)?\s*(?:([:/])\s*({_NUMBER_OF_A_ROW}|l)?)?\s*", span)
    if not match or not span.strip():
        raise UsageError(f'{mention("rows")} takes a range such as 1:100, not "{span}".')
    first = 1 if match[1] in (None, "f") else int(match[1])
    last = first
    if match[2]:
        last = table.size if match[3] in (None, "l") else int(match[3])
    first, last = (row + table.size + 1 if row < 0 else row for row in (first, last))
    if not 1 <= first <= last <= table.size:
        raise DataError(f"{mention('rows', span)} does not fit {table.source}, whose rows run from 1 to {table.size}.")
    used = np.zeros(table.size, bool)
    used[first - 1 : last] = True
    return used
