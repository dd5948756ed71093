"""The reference tables, and the rules by which a solution matches one.

A table lists parameter sets, each as changes to its defaults. A row holds a quantity, its point, the number printed in
the source (if any), the reference value (null where there is none to find), and that value's own accuracy.
"""

import json
import math
from pathlib import Path

import ruinspec as rs

TABLES = {
    path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).with_name("reference").rglob("*.json"))
}
# Two states or a moving frontier: these are held to 1e-5, the rest to 1e-6.
LOOSER = {
    "american_put",
    "annuitization_cir_gompertz",
    "bounded_purchase",
    "lifetime_drawdown",
    "stochastic_hazard",
    "stochastic_volatility_ruin",
    "unbounded_purchase",
}


def answerable(entry):
    """Quantities marked "other:" are not answers of a Solution."""
    return [row for row in entry["rows"] if not row[0].startswith("other:")]


def parameter_sets(name):
    return [entry for entry in TABLES[name]["sets"] if answerable(entry)]


def assert_matches(model, name, entries=None):
    """Every row is within its tolerance, and the error estimate covers the true error of 95% of the values."""
    tol = 1e-5 if name in LOOSER else 1e-6
    allowed = {"value": tol, "control": 1e-3, "boundary": 5e-4}
    misses, values, uncovered = [], 0, []
    for entry in entries or parameter_sets(name):
        rows = answerable(entry)
        pointwise = name in LOOSER and not any(row[0].startswith("boundary:") for row in rows)
        changed = model.with_parameters(**TABLES[name]["defaults"] | entry["parameters"])
        solution = rs.solve(changed, tol=tol, at=[row[1] for row in rows] if pointwise else None)
        for quantity, point, _, reference, accuracy in rows:
            kind, *named = quantity.split(":", 1)
            got = float(getattr(solution, kind)(*named, **point))
            label = f"{entry['parameters']} {quantity} at {point}: {got}, not {reference}"
            if reference is None:
                misses += [label] * (not math.isnan(got))
                continue
            error = abs(got - reference) - accuracy
            misses += [label] * (not error <= allowed[kind] * max(1, abs(reference)))
            if kind == "value":
                values += 1
                uncovered += [label] * (not error <= solution.error(**point))
    assert not misses, "\n".join(misses)
    assert len(uncovered) <= 0.05 * values, "The error estimate is too small:\n" + "\n".join(uncovered)
