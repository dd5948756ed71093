"""The comparison as text, a line at a time."""

import math
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence

from ruinspec.reproduction.entries import Finding, judge
from ruinspec.reproduction.papers import Paper

COLUMNS = "  {:<{width}}  {:>10}  {:>12}  {:>7}  {}"


def report(paper: Paper, show: Callable[[str], None]) -> list[Finding]:
    """Judge every entry, showing each as soon as it is computed."""
    width = max(len(entry.label) for section in paper.sections for entry in section.entries)
    show(f"{paper.title}\n{'=' * len(paper.title)}")
    show(COLUMNS.format("", "printed", "ours", "error", "verdict", width=width))
    findings = []
    for section in paper.sections:
        show(textwrap.fill(f"{section.title}. {section.remark}", 110))
        for entry in section.entries:
            findings.append(found := judge(entry, section))
            verdict = found.standing + found.detail
            show(COLUMNS.format(entry.label, entry.printed, *_ours(found), verdict, width=width))
        show("")
    return findings


def _ours(found: Finding) -> tuple[str, str]:
    """Two digits more than the paper prints, unless our error leaves them no meaning."""
    if found.ours is None:
        return "-", "-"
    error, printed = found.ours.error, found.entry.decimals
    known = math.ceil(-math.log10(error)) + 1 if 0 < error < math.inf else printed + 2
    return f"{found.ours.value:.{max(printed, min(printed + 2, known))}f}", f"{error:.0e}" if error else "0"


def tally(findings: Sequence[Finding]) -> str:
    count = Counter(found.standing for found in findings)
    return (
        f"Printed figures: {len(findings)}. Agree: {count['agrees']}. Errata: {count['erratum']}. "
        f"Not reproducible: {count['not reproducible']}. Missed by us: {count['MISSED']}."
    )
