"""A source's statements, our measurements, and the verdicts that follow from them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from html import escape
from typing import Any

from IPython.display import display

VERDICTS = (
    "reproduced",
    "reproduced with a correction",
    "qualitative",
    "differs",
    "not applicable",
)
METADATA_KEY = "waitlab/claims"


@dataclass(frozen=True)
class Claim:
    """One tested statement, with every field ready to print."""

    source: str
    place: str
    statement: str
    published: str
    ours: str
    test: str
    correction: str
    verdict: str


class Claims:
    """The claims of one source that a chapter tests. The book's tally counts those shown.

    In both methods ``correction`` says what had to be changed in the source's statement before
    testing it, and ``applies=False`` marks a claim that the chapter's parameters have left behind.
    """

    def __init__(self, source: str) -> None:
        self.source = source
        self.records: list[Claim] = []
        self._shown = 0

    def number(
        self,
        place: str,
        statement: str,
        *,
        published: float,
        ours: float,
        tolerance: float,
        why: str,
        error: float = 0.0,
        fmt: str = ".3g",
        correction: str = "",
        applies: bool = True,
    ) -> None:
        """Compare a published number with ours ± ``error``; ``why`` justifies the tolerance."""
        if not (math.isfinite(tolerance) and tolerance >= 0) and applies:
            raise ValueError(f"tolerance is {tolerance}; give a finite number of 0 or more")
        agrees = abs(ours - published) <= tolerance
        verdict = _verdict("reproduced", agrees, correction, applies)
        shown = f"{ours:{fmt}}" + (f" ± {error:.2g}" if error else "")
        test = f"within {tolerance:.2g}: {why}"
        fields = place, statement, f"{published:{fmt}}", shown, test, correction, verdict
        self.records.append(Claim(self.source, *fields))

    def behaviour(
        self,
        place: str,
        statement: str,
        *,
        holds: bool,
        ours: str,
        test: str,
        exact: bool = False,
        correction: str = "",
        applies: bool = True,
    ) -> None:
        """Record whether a stated behaviour passes ``test``; ``ours`` is what was measured.

        A pass is *qualitative*, or *reproduced* if the source's statement is ``exact``:
        a theorem or formula that leaves us nothing to choose.
        """
        verdict = _verdict("reproduced" if exact else "qualitative", holds, correction, applies)
        fields = place, statement, "", ours, test, correction, verdict
        self.records.append(Claim(self.source, *fields))

    def show(self) -> None:
        """Display the claims made since the last call."""
        records = [asdict(claim) for claim in self.records[self._shown :]]
        self._shown = len(self.records)
        text = "\n".join(f"{r['place']}: {r['statement']}: {r['verdict']}" for r in records)
        bundle = {"text/html": claims_html(records), "text/plain": text}
        display(bundle, raw=True, metadata={METADATA_KEY: records})


def _verdict(success: str, passed: bool, correction: str, applies: bool) -> str:
    if not applies:
        return "not applicable"
    if not passed:
        return "differs"
    return "reproduced with a correction" if correction else success


def tally(records: Iterable[Mapping[str, Any]]) -> str:
    """The number of claims with each verdict, as a phrase."""
    counts = Counter(record["verdict"] for record in records)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS if counts[verdict])


def claims_html(records: list[dict[str, str]], heading: str = "") -> str:
    """A table of claims, folded under its tally if it is long or has a ``heading`` (in HTML)."""
    rows = []
    for record in records:
        cell = {key: escape(value) for key, value in record.items()}
        result = f"published {cell['published']}<br>ours " if cell["published"] else ""
        correction = f"<br><em>Correction: {cell['correction']}</em>" if cell["correction"] else ""
        style = "verdict-" + cell["verdict"].split()[-1]
        rows.append(
            f"<tr><td>{cell['statement']}<br><small>{cell['place']}</small>{correction}</td>"
            f"<td>{result}{cell['ours']}<br><small>Test: {cell['test']}</small></td>"
            f'<td><strong class="{style}">{cell["verdict"]}</strong></td></tr>'
        )
    head = "<thead><tr><th>Claim</th><th>Result</th><th>Verdict</th></tr></thead>"
    table = f'<table class="claims">{head}<tbody>{"".join(rows)}</tbody></table>'
    if len(records) <= 12 and not heading:
        return table
    summary = f"<summary>{heading or f'{len(records)} claims:'} {tally(records)}</summary>"
    return f'<details class="claims">{summary}{table}</details>'
