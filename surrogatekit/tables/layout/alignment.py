"""Cells that are told apart by where they stand, in a table that spaces keep in columns."""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, product

Span = tuple[int, int]

_WORD = re.compile(r'"[^"]*"(?!\S)|\S+')
_MOST_WORDS_A_NAME = 6
_MOST_WORDS = 200
# A name may miss its column by this many characters.
_REACH = 2
# What leaving a column without a name costs, in characters of misalignment.
_UNNAMED = 12
# A header may stand a little to one side as a whole.
_SHIFTS = (-2, 0, 2)
_EDGES: tuple[Callable[[Span], float], ...] = (min, max, lambda span: sum(span) / 2)


def word_spans(line: str) -> list[Span]:
    return [word.span() for word in _WORD.finditer(line.expandtabs())]


def column_spans(lines: Iterable[str]) -> list[Span]:
    """The characters that each column takes up; none unless the lines are padded into columns."""
    rows = [word_spans(line) for line in lines]
    if len(set(map(len, rows))) != 1 or not any(map(_is_padded, rows)):
        return []
    spans = [_hull(column) for column in zip(*rows, strict=True)]
    return spans if _are_apart(spans) else []


def widened(spans: Sequence[Span], line: str, names: Sequence[str]) -> list[Span]:
    """The columns together with their names, which may be wider or aligned otherwise."""
    words, wide = word_spans(line), []
    if sum(len(name.split()) for name in names) != len(words) or len(names) != len(spans):
        return list(spans)
    for span, name in zip(spans, names, strict=True):
        count = len(name.split())
        wide.append(_hull([span, *words[:count]]))
        words = words[count:]
    return wide if _are_apart(wide) else []


def cells_under(line: str, spans: Sequence[Span], *, join: bool) -> list[str] | None:
    """Each word in the one column that it overlaps. `join` lets a column have several."""
    text, cells = line.expandtabs(), [""] * len(spans)
    under: list[int] = []
    for start, end in word_spans(line):
        near = _nearby((start, end), spans)
        own = [i for i in near if _overlap((start, end), spans[i]) > 0]
        # The C of "deg C" may reach beyond its column.
        under = under if join and not own and text[start - 2 : start].strip() else own
        if len(under) != 1 or (cells[under[0]] and not join):
            return None
        word = text[start:end].strip('"')
        cells[under[0]] = f"{cells[under[0]]} {word}".lstrip()
    return cells if spans else None


def names_above(line: str, spans: Sequence[Span]) -> list[str] | None:
    """Words grouped into one name a column, by the alignment that fits best: left, right or mid."""
    words = word_spans(line)
    if not spans or len(words) > _MOST_WORDS or not _is_padded(words):
        return None
    trials = (_best_groups(words, spans, *way) for way in product(_EDGES, _SHIFTS))
    fits = [fit for fit in trials if fit]
    if not fits:
        return None
    text, names = line.expandtabs(), [""] * len(spans)
    for column, (start, end) in min(fits)[1]:
        names[column] = text[start:end].strip('"')
    return names


def _best_groups(
    words: list[Span], spans: Sequence[Span], edge: Callable[[Span], float], shift: int
) -> tuple[float, list[tuple[int, Span]]] | None:
    """The cheapest way to give runs of words to ever later columns, by dynamic programming."""
    # best[k][c] places the first k words, the last of them in column c.
    best: list[dict[int, tuple[float, list[tuple[int, Span]]]]] = [
        {} for _ in range(len(words) + 1)
    ]
    best[0][-1] = (0, [])
    for first in range(len(words)):
        for last in range(first, min(first + _MOST_WORDS_A_NAME, len(words))):
            if last > first and words[last][0] - words[last - 1][1] > 1:
                break
            group = (words[first][0], words[last][1])
            for column in _nearby(group, spans):
                span = spans[column]
                if _overlap(group, span) < -_REACH:
                    continue
                overhang = abs(group[0] - span[0]) + abs(group[1] - span[1])
                wordiness = 2 * (last - first) ** 2
                cost = abs(edge(group) - edge(span) - shift) + overhang / 4 + wordiness - _UNNAMED
                options = [
                    (so_far + cost, [*placed, (column, group)])
                    for before, (so_far, placed) in best[first].items()
                    if before < column
                ]
                if known := best[last + 1].get(column):
                    options.append(known)
                if options:
                    best[last + 1][column] = min(options)
    return min(best[-1].values(), default=None)


def _nearby(word: Span, spans: Sequence[Span]) -> range:
    first, last = (bisect_left(spans, (edge, 0)) for edge in word)
    return range(max(first - 1, 0), min(last + 1, len(spans)))


def _overlap(one: Span, other: Span) -> int:
    return min(one[1], other[1]) - max(one[0], other[0])


def _hull(spans: Sequence[Span]) -> Span:
    return min(start for start, _ in spans), max(end for _, end in spans)


def _are_apart(spans: Sequence[Span]) -> bool:
    return all(left[1] <= right[0] for left, right in pairwise(spans))


def _is_padded(words: Sequence[Span]) -> bool:
    return any(right[0] - left[1] > 1 for left, right in pairwise([(0, 0), *words]))
