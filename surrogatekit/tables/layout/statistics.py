"""Rows of statistics among the runs: totals, means, extremes and spreads."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from surrogatekit.common import quoted
from surrogatekit.tables.cells import Cells
from surrogatekit.tables.numbers import is_number, to_float

_WORDS = {
    "sum": r"(?:grand |sub-?)?totals?|sum(?:me)?|gesamt|Σ|suma|somme|合[计計]|итого",
    "mean": r"mean|average|avg|ave|mittel(?:wert)?|moyenne|media|m[ée]dio|promedio|Ø|[µμ]"
    r"|平均[值値]?|среднее",
    "spread": r"st(?:andard|d)?[ ._]*dev(?:iation)?(?:\.?[sp])?|std|s\.?d|stabw|standardabweichung"
    r"|[ée]cart[ -]type|var(?:iance)?|st(?:andard|d)?[ ._]*err(?:or)?|median"
    r"|skew(?:ness)?|kurtosis|标准差|標準偏差",
    "min": r"min(?:imum)?|lowest|m[ií]nimo|最小[值値]?",
    "max": r"max(?:imum)?|highest|m[aá]ximo|massimo|最大[值値]?",
    "other": r"count|n|anzahl|range|mode|rms|sem|cv|cov|rsd|sigma|\u03c3|iqr|q[13]|(?:25|50|75) ?%"
    r"|(?:9[059] ?% )?ci|statistics?|summary",
}
_ANY = "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items())
_LABEL = re.compile(rf"(?i)(?:overall |column )?(?:{_ANY})\.?(?: values?| of .*| ?[(±].*)? ?[:=]?")
_START = re.compile(rf"(?i)(?:{_ANY})\.?(?:[\s:=]+[-+.]?\d)")
_STATISTICS: dict[str, Sequence[Callable[..., Any]]] = {
    "sum": [np.sum],
    "mean": [np.mean],
    "spread": [np.std, partial(np.std, ddof=1), np.median],
    "min": [np.min],
    "max": [np.max],
    "middle": [lambda values: (values.min() + values.max()) / 2],
}
_MOST_COLUMNS_CHECKED = 12
_MOST_RUNS_CHECKED = 1_000
_MOST_UNKNOWN_LABELS = 5


def is_statistic(label: str) -> bool:
    return _LABEL.fullmatch(label) is not None


def starts_with_statistic(text: str) -> bool:
    return _START.match(text) is not None


def count_odd_labels(labels: Sequence[str]) -> int:
    """How many of the last labels are mere words under numbered runs, or begin with a statistic."""
    for start in range(1, len(labels)):
        is_worded = re.search(r"\d", labels[start - 1]) and not re.search(
            r"\d", "".join(labels[start:])
        )
        if is_worded or is_statistic(labels[start].partition(" ")[0]):
            return len(labels) - start
    return 0


def summary_note(source: str, line: int, labels: Iterable[str]) -> str:
    return (
        f"{source}, line {line}: {quoted(dict.fromkeys(labels))} was left out as a summary of the "
        "other rows. Rename it if it is data."
    )


def without_statistics(
    cells: Cells, numeric: Sequence[int], notes: list[str], *, only_last: bool
) -> Cells:
    """Leave out the rows that summarise others. "Max" may name a rating, so it has to add up."""
    count = len(cells.lines)
    if count < 3 or not numeric:
        return cells
    labels, place = _labels(cells, numeric)
    kinds = {label: m.lastgroup or "" for label in set(labels) if (m := _LABEL.fullmatch(label))}
    runs = _runs(labels, kinds)
    check = _Arithmetic(cells, [index for index in numeric if index or place != 1])
    is_run = np.ones(count, bool)
    is_run[[row for run in runs for row in run]] = False
    dropped, begin, uses = [], 0, Counter(labels[row] for run in runs for row in run)
    for run in runs[-1:] if only_last or len(runs) > _MOST_RUNS_CHECKED else runs:
        is_last, own = run[-1] == count - 1, [kinds[labels[row]] for row in run]
        # A run under the header sums up what follows; another, its own block or all so far.
        scopes = [slice(begin, run[0]), slice(0, run[0])] if run[0] else [slice(0, count)]
        begin = run[-1] + 1
        if only_last and not is_last:
            continue
        adds_up = any(
            check.holds(kind, row, np.arange(count)[scope][is_run[scope]])
            for row, kind in zip(run[:12], own, strict=False)
            for scope in scopes
        )
        # Alone among the runs, "SD" or "Max" is a name that fits by chance.
        is_stray = len(run) == uses[labels[run[0]]] == 1 and run[0] and not is_last
        adds_up &= not is_stray or own[0] in ("sum", "mean")
        stands_for_a_number = cells.row(run[0]).index(labels[run[0]]) in numeric
        if adds_up or stands_for_a_number:
            dropped += run + _unknown_labels(cells, place, run)
            # The labels may stand above their numbers.
            if run[-1] == count - 2 and check.holds(own[-1], count - 1, np.arange(run[0])):
                dropped += [] if any(map(is_number, cells.row(run[-1]))) else [count - 1]
        elif is_last and run[0] >= 2 and not any(cells.row(run[0])[:place]):
            dropped += _by_name_alone(cells, labels, run, own, notes)
    if not runs and (unlabelled := check.unlabelled_summary()):
        notes.append(
            f"{cells.source}: line {cells.lines[unlabelled[0]]} and any under it were left out, as "
            "they are set apart and hold the mean or sum of the others. If they are data, write "
            "them like the others."
        )
        return cells.without(unlabelled)
    if not dropped or len(set(dropped)) == count:
        return cells
    notes.append(
        summary_note(
            cells.source,
            cells.lines[dropped[0]],
            (labels[r] for r in dropped if not is_number(labels[r])),
        )
    )
    return cells.without(dropped)


def _runs(labels: list[str], statistics: Container[str]) -> list[list[int]]:
    """Neighbouring rows with such labels. A percentile counts only after a word."""
    runs: list[list[int]] = []
    for row, label in enumerate(labels):
        if label in statistics and runs and runs[-1][-1] == row - 1:
            runs[-1].append(row)
        elif label in statistics and not is_number(label):
            runs.append([row])
    return runs


def _labels(cells: Cells, numeric: Sequence[int]) -> tuple[list[str], int]:
    """The cell of each row that may label it, and the column where such labels stand."""
    first, last = cells.column(0), cells.row(len(cells.lines) - 1)
    # A counter may run on beside the statistics, or they may be labelled among the remarks.
    beside = [i for i, cell in enumerate(last) if i and i not in numeric and is_statistic(cell)]
    if beside and not is_statistic(last[0]):
        return cells.column(beside[0]).tolist(), beside[0]
    if cells.width == 1:
        return first.tolist(), 0
    return np.where(first == "", cells.column(1), first).tolist(), int((first == "").all())


def _by_name_alone(
    cells: Cells, labels: list[str], run: list[int], kinds: list[str], notes: list[str]
) -> list[int]:
    """Those of the last rows whose labels leave no doubt."""
    if {labels[row] for row in run} & set(labels[: run[0]]):
        return []  # A label that is also found higher up names a kind of row.
    if "spread" in kinds and (len(run) > 1 or len(labels[run[0]]) > 3):
        return run
    doubtful = [i for i, kind in enumerate(kinds) if kind not in ("sum", "mean")]
    sure = run[doubtful[-1] + 1 :] if doubtful else run
    if not sure and {"sum", "mean"} & set(kinds):
        notes.append(
            f"{cells.source}, line {cells.lines[run[0]]}: {quoted(labels[row] for row in run)} was "
            "kept as data, as its numbers do not sum up the other rows. Remove it if they should."
        )
    return sure


def _unknown_labels(cells: Cells, place: int, run: list[int]) -> list[int]:
    """The last few rows, if they follow statistics and are not numbered as the runs are."""
    rest = range(run[-1] + 1, len(cells.lines))
    if not run[0] or len(rest) > _MOST_UNKNOWN_LABELS:
        return []
    above, *below = (cells.row(row)[place] for row in (run[0] - 1, *rest))
    are_words = not any(re.search(r"\d|^$", label) for label in below)
    return list(rest) if are_words and re.search(r"\d", above) else []


class _Arithmetic:
    """Compares a row with the statistics of others, to the digits that it shows."""

    def __init__(self, cells: Cells, numeric: Sequence[int]) -> None:
        self._cells, self._numeric = cells, numeric[-_MOST_COLUMNS_CHECKED:]
        self._columns: dict[int, np.ndarray] = {}

    def holds(self, kind: str, row: int, others: np.ndarray, least: int = 1) -> bool:
        """Whether the row is this statistic of the others, in at least `least` varying columns."""
        if kind not in _STATISTICS or len(others) < 2:
            return False
        verdicts = []
        for index in self._numeric:
            cell = self._cells.row(row)[index]
            values = self._numbers(index)[others] if is_number(cell) else np.empty(0)
            values = values[np.isfinite(values)]
            if len(values) < 2 or not (values.any() if kind == "sum" else np.ptp(values)):
                continue
            shown = to_float(cell)
            decimals = len(digits[1]) if (digits := re.search(r"[.,](\d+)", cell)) else 0
            slack = min(0.51 * 10.0**-decimals, 0.02 * np.ptp(values)) + 1e-4 * abs(shown)
            verdicts.append(any(abs(shown - f(values)) <= slack for f in _STATISTICS[kind]))
        is_lenient = kind not in ("min", "max") and least == 1
        needed = len(verdicts) // 2 + 1 if is_lenient else len(verdicts)
        return bool(sum(verdicts) >= max(needed, least))

    def unlabelled_summary(self) -> range:
        """A design's centre point is a mean too, so the last rows have to stand out otherwise."""
        cells, count = self._cells, len(self._cells.lines)
        gaps, blanks = np.flatnonzero(cells.gaps()) + 1, np.flatnonzero(cells.column(0) == "")
        is_blank_to_the_end = len(blanks) and blanks[0] == count - len(blanks)
        start = int(blanks[0] if is_blank_to_the_end else gaps[0] if len(gaps) == 1 else count)
        if start == count:
            start -= count_odd_labels(cells.column(0)[-_MOST_UNKNOWN_LABELS - 1 :].tolist())
            # The centre of a symmetric design has a name too, and a linear code gives the mean.
            if start < count and self.holds("middle", start, np.arange(start), 2):
                return range(0)
        last, others = range(start, count), np.arange(start)
        if start < 3 or not 0 < len(last) <= _MOST_UNKNOWN_LABELS:
            return range(0)
        adds_up = any(self.holds(kind, start, others, 2) for kind in ("mean", "sum"))
        is_summary = (any(self.holds(kind, row, others) for kind in _STATISTICS) for row in last)
        return last if adds_up and all(is_summary) else range(0)

    def _numbers(self, index: int) -> np.ndarray:
        if index not in self._columns:
            cells = self._cells.column(index).tolist()
            self._columns[index] = np.array(
                [to_float(c) if is_number(c) else np.nan for c in cells]
            )
        return self._columns[index]
