"""The parts of a report. One that does not apply raises a RuinspecError that says why."""

import base64
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import starmap
from typing import Any

import attrs
import numpy as np
import sympy as sp

from ruinspec._emitting import emit
from ruinspec._solution import Solution
from ruinspec._tabulating import chosen_points, tabulated
from ruinspec.derivation.result import derive
from ruinspec.errors import RuinspecError, UnsupportedError
from ruinspec.report.convergence import history
from ruinspec.spec.model import Model
from ruinspec.typesetting import mathml
from ruinspec.typesetting.markup import Html, facts, joined, summary_table, table, tag
from ruinspec.typesetting.printers import one_line

STANDARD_ERRORS = 4
NOTHING = "\N{EN DASH}"


@attrs.frozen
class Subject:
    """A solution, its table, and the row of that at which it is checked."""

    solution: Solution
    rows: Sequence[Mapping[str, Any]]
    checked: Mapping[str, Any]
    paths: int
    seed: int

    @classmethod
    def of(cls, solution: Solution, paths: int, seed: int) -> "Subject":
        solved = solution._solved
        rows = tabulated(solved, chosen_points(solved, None, {}))
        return cls(solution, rows, rows[0] if solved.asked is not None else _telling(solution, rows), paths, seed)

    def number(self, value: float, more: int = 0) -> str:
        """To the digits that `tol` promises."""
        digits = int(np.clip(np.ceil(-np.log10(self.solution._solved.tol) - 1e-9), 3, 13)) + more
        if abs(value) >= 1:
            return f"{value:#.{digits + 1}g}"
        largest = max(abs(row["value"]) for row in self.rows)  # a model in small units still shows leading digits
        return f"{value:.{digits + int(np.clip(-np.log10(largest or 1) - 1, 0, 12))}f}"

    @property
    def place(self) -> Html:
        return joined((joined([_name(name), f" = {_coordinate(x)}"]) for name, x in self.checked["at"].items()), ", ")


def _telling(solution: Solution, rows: Sequence[Mapping[str, Any]]) -> Mapping[str, Any]:
    """A row with a middling value, at which the problem neither has ended nor is acted on at once."""
    layout, middle = solution._solved.layout, np.percentile([row["value"] for row in rows], [0, 100]).mean()
    ranked = sorted(rows, key=lambda row: abs(row["value"] - middle))
    for row in ranked:
        ended = any(edge.excess(layout.points(row["at"])[0])[0] >= 0 for edge in layout.edges)
        if not ended and not any(solution.acts(name, **row["at"]) for name in layout.actions):
            return row
    return ranked[0]


def _name(name: str) -> str:
    return name if name == "regime" else mathml.inline(sp.Symbol(name))


def _coordinate(x: float | str) -> str:
    return one_line(x) if isinstance(x, str) else f"{x:.10g}"


def _small(size: float) -> str:
    return f"{size:.1e}" if size else "0"


def _image(figure: Any, description: str) -> Html:
    """As an image of its own, so that the ids inside two pictures cannot clash."""
    from matplotlib import rc_context

    with rc_context({"svg.hashsalt": "ruinspec", "svg.fonttype": "path"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(drawing := io.BytesIO(), format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
    source = f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
    return tag("img", src=source, alt=description)


def model(subject: Subject) -> Iterator[Html]:
    yield facts((name, mathml.paragraph(prose)) for name, prose in subject.solution.model._described())


def derivation(subject: Subject) -> Iterator[Html]:
    yield from mathml.typeset(derive(subject.solution.model).steps)


def plots(subject: Subject) -> Iterator[Html]:
    solution, at = subject.solution, subject.checked["at"]
    layout = solution._solved.layout
    drawn = [layout.states[k] for k in layout.kept or [0]]
    held = {name: at[name] for name in layout.states if name not in drawn}
    held |= {name: at[name] for name in (layout.time, "regime") if name in at and len(drawn) == 2}
    held = {} if layout.ordered else held
    yield _image(solution.plot(**held), "The value and the optimal controls")
    yield tag(
        "p", "A gap means that a control plays no part there, or is not known well enough to draw.", class_="note"
    )


def values(subject: Subject) -> Iterator[Html]:
    def control(name: str, amount: float | None) -> str:
        if amount is None or np.isnan(amount):
            return "?" if amount is None else NOTHING
        sizes = np.abs(np.array([row["controls"][name] for row in subject.rows], dtype=float))
        noise = 1e-4 * min(sizes[np.isfinite(sizes)].max(initial=0), 10)  # within what a control is promised to
        return f"{amount:.4g}" if abs(amount) > noise else "0"

    def cells(row: Mapping[str, Any]) -> list[str]:
        controls = starmap(control, row["controls"].items())
        return [*map(_coordinate, row["at"].values()), subject.number(row["value"]), _small(row["error"]), *controls]

    first = subject.rows[0]
    yield table([*map(_name, first["at"]), "value", "error", *map(_name, first["controls"])], map(cells, subject.rows))
    remark = "The error is an estimate that bounds the value's absolute error, cuts of the domain and horizon included."
    if first["controls"]:
        remark += f" A control is {NOTHING} where it plays no part, and ? where it does not settle."
    yield tag("p", remark, class_="note")


def convergence(subject: Subject) -> Iterator[Html]:
    solved, row = subject.solution._solved, subject.checked
    yield summary_table(solved)
    found = history(solved, solved.layout.points(row["at"])[0])
    yield tag("p", "The last grids at ", subject.place, ":")
    columns = (
        map(one_line, found.grids),
        [subject.number(value, 3) for value in found.values],
        ["", *(f"{change:+.1e}" for change in np.diff(found.values))],
        ["", *map(_small, found.largest)],
        ["", "", *(NOTHING if np.isnan(order) else f"{order:.2f}" for order in found.orders)],
    )
    yield table(["grid", found.quantity, "change", "largest change", "observed order"], zip(*columns, strict=True))
    answer = f"{subject.number(row['value'], 3)}, with an error of at most {_small(row['error'])}"
    yield tag("p", f"The value reported, after any extrapolation, is {answer}.")
    remark = (
        f"The largest change is the relative one {found.over}. Each grid halves the cells of the one before, so the "
        "observed order is the logarithm to base 2 of the ratio of two such changes."
    )
    yield tag("p", remark, class_="note")


def simulation(subject: Subject) -> Iterator[Html]:
    solution, row = subject.solution, subject.checked
    if not isinstance(solution.model, Model):
        raise UnsupportedError("An HJB states an equation, not how its states move, so there is nothing to simulate.")
    if not subject.paths:
        raise UnsupportedError("No paths were asked for.")
    found = solution.simulate(subject.paths, subject.seed, **row["at"])
    gap = abs(found.mean - row["value"])
    allowed = STANDARD_ERRORS * found.stderr + found.bias + row["error"] + 1e-12 * abs(row["value"])
    opening = "The declared dynamics were followed under the computed policy, from "
    yield tag("p", opening, subject.place, f", on {found.paths:,} paths with the seed {subject.seed}.")
    numbers = {
        "solver": subject.number(row["value"]),
        "simulation": subject.number(found.mean),
        "standard error": _small(found.stderr),
        "time step": f"{found.step:.3g}",
        "its bias": _small(found.bias),
        "difference": _small(gap),
        "allowed": _small(allowed),
    }
    yield table(list(numbers), [list(numbers.values())])
    verdict, word = ("agrees", "within") if gap <= allowed else ("disagrees", "more than")
    reason = f" The difference is {word} {STANDARD_ERRORS} standard errors plus the bias and the solver's error."
    yield tag("p", tag("strong", f"The simulation {verdict} with the solver.", class_=verdict), reason)
    if any(len(next(iter(sample.values()))) > 1 for sample in found.samples):
        try:
            from ruinspec.plotting.figures import paths_figure
        except RuinspecError:  # the plots' own section says that matplotlib is missing
            return
        yield _image(paths_figure(found.samples, solution._solved.layout.states), "Simulated paths")
        yield tag("p", "A path ends at an exit, or at random at the discount rate, as if by death.", class_="note")


def code(subject: Subject) -> Iterator[Html]:
    source = emit(subject.solution.model, via=subject.solution._route)
    yield tag("p", "The solver behind these numbers. Saved as a file, it runs with numpy and scipy alone.")
    yield tag("details", tag("summary", f"Show {len(source.splitlines()):,} lines"), tag("pre", tag("code", source)))
