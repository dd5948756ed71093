"""The report: one page that loads nothing and runs nothing."""

from collections.abc import Callable, Iterator

from ruinspec._solution import Solution
from ruinspec.errors import RuinspecError
from ruinspec.report import sections
from ruinspec.typesetting.markup import Html, joined, tag
from ruinspec.typesetting.printers import one_line

PARTS = {
    "The model": sections.model,
    "Derivation": sections.derivation,
    "Plots": sections.plots,
    "Values and errors": sections.values,
    "Convergence": sections.convergence,
    "Simulation check": sections.simulation,
    "Emitted code": sections.code,
}
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { max-width: 60rem; margin: 2rem auto 4rem; padding: 0 1.2rem; color: #1c1c1c; background: white;
  font: 17px/1.55 Charter, Cambria, Georgia, "Latin Modern Roman", serif; overflow-wrap: break-word; }
h1, h2, h3, nav, th, summary { font-family: system-ui, sans-serif; }
h1 { margin-bottom: 0.3rem; }
h2 { margin-top: 2.4rem; padding-bottom: 0.2rem; border-bottom: 2px solid #0072b2; font-size: 1.4rem; }
h3 { margin: 1.6rem 0 0.3rem; font-size: 1.05rem; }
p { margin: 0.5rem 0; }
nav { display: flex; flex-wrap: wrap; gap: 0.2rem 1.3rem; font-size: 0.95rem; }
a { color: #0072b2; text-decoration: none; }
math { font-family: "Latin Modern Math", "STIX Two Math", "Cambria Math", math; font-size: 1.08em; }
.word { padding: 0 0.1em; }
mtd { text-align: left; text-align: -webkit-left; padding: 0.25em 1em 0.25em 0.2em; }
.formula { margin: 0.5rem 0 0.5rem 2rem; overflow: auto hidden; }
.formula div { padding: 0.25rem 0; }
.wide { overflow-x: auto; }
table { margin: 0.8rem 0; border-collapse: collapse; }
th { font-size: 0.9rem; font-weight: 600; }
.facts th { padding: 0.3rem 1.5rem 0.3rem 0; color: #555; vertical-align: baseline; white-space: nowrap; }
.facts td { padding: 0.3rem 0; vertical-align: baseline; }
.numbers { border-block: 2px solid #1c1c1c; font-variant-numeric: lining-nums tabular-nums; }
.numbers th { border-bottom: 1px solid #1c1c1c; }
.numbers th, .numbers td { padding: 0.15rem 0.9rem; text-align: right; white-space: nowrap; }
.numbers tbody tr:nth-child(even) { background: #f3f6f8; }
img { display: block; max-width: 100%; margin: 1rem auto; }
.note { color: #555; font-size: 0.9rem; }
.omitted { padding: 0.4rem 0.9rem; border-left: 4px solid #e69f00; background: #fdf6e6; }
.agrees { color: #00704f; }
.disagrees { color: #b3261e; }
summary { cursor: pointer; color: #0072b2; }
pre { padding: 1rem; overflow-x: auto; background: #f3f6f8; font-size: 0.75rem; line-height: 1.35; }
@media print { nav { display: none; } h2, h3 { break-after: avoid; } img, .formula { break-inside: avoid; } }
"""


def report(solution: Solution, paths: int, seed: int, tell: Callable[[str], None]) -> str:
    """`tell` hears of each part that is left out, and why."""
    subject, name = sections.Subject.of(solution, paths, seed), one_line(solution.model.name)

    def content(title: str) -> Iterator[Html]:
        yield tag("h2", title)
        try:
            yield from PARTS[title](subject)
        except RuinspecError as reason:
            tell(f"{title}: {reason}")
            yield tag("p", str(reason), class_="omitted")

    head = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", **{"http-equiv": "Content-Security-Policy", "content": POLICY}),
        tag("title", f"{name}: a ruinspec report"),
        tag("style", Html(STYLE)),
    ]
    body = [
        tag("h1", name),
        tag("nav", *(tag("a", title, href=f"#{part.__name__}") for title, part in PARTS.items())),
        *(tag("section", joined(content(title), "\n"), id=part.__name__) for title, part in PARTS.items()),
    ]
    whole = tag("html", tag("head", joined(head, "\n")), Html("\n"), tag("body", joined(body, "\n")), lang="en")
    return f"<!DOCTYPE html>\n{whole}\n"
