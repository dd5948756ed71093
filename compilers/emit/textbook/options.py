"""The code of the options among which a textbook solver chooses at each node: trial controls, and actions."""

from collections.abc import Mapping
from itertools import product

import sympy as sp

from ruinspec.compilers.discrete.plan import Terms
from ruinspec.compilers.discrete.survey import rounded
from ruinspec.compilers.emit.textbook.ends import write_constraints, write_ends
from ruinspec.compilers.emit.textbook.links import write_value_after
from ruinspec.compilers.emit.textbook.page import as_text, shortest
from ruinspec.compilers.emit.textbook.scheme import Scheme

Trial = tuple[sp.Expr, ...]


def write_options(scheme: Scheme) -> None:
    out, problem, (unknown, *chosen) = scheme.out, scheme.plan.problem, scheme.fields
    rest = ["*_"] * (len(chosen) > len(scheme.controls))
    with out.block(f"def options_at({', '.join([unknown, *map(out.code, scheme.present.values()), *rest])}):"):
        trials = _trials(scheme)
        jets = [problem.jets[order] for x in problem.states for order in (x, (x, x))]
        if (used := sp.Tuple(*trials, *(scheme.plan.terms if scheme.plan.responses else ()))).has(*jets):
            names = ", ".join(out.names[jet] if used.has(jet) else "_" for jet in jets)
            out.line(f"{names} = derivatives({scheme.state}, {unknown})")
        idle = ["np.nan"] * len(problem.sizes) + ["0"] * bool(scheme.plan.actions)
        if scheme.controls:
            _write_trials(scheme, trials, idle)
        else:
            out.line(f"options = [[{', '.join([f'*{write_coefficients(scheme)}', *idle])}]]")
        _write_actions(scheme)
        out.line(f"options = stack_options(options, {unknown})")
        write_ends(scheme, "options")
        out.line("return options")


def _trial(scheme: Scheme, change: Mapping[sp.Symbol, sp.Expr]) -> Trial:
    return tuple(change.get(u, u).xreplace(scheme.present) for u in scheme.controls)


def _trials(scheme: Scheme) -> list[Trial]:
    """The present controls, the candidates of the algebra, and larger ones for where no finite control is best."""
    groups, tangent = scheme.plan.groups, scheme.tangent
    changes: list[dict[sp.Symbol, sp.Expr]] = [{}]
    for points in product(*([each.point for each in group.candidates] or [{}] for group in groups)):
        changes.append({u: shortest(value) for point in points for u, value in point.items()})
    solved = [u for group in groups if group.complete for u in group.controls]
    changes += [{u.symbol: 2 * u.symbol} for u in solved if u.lower.is_infinite or u.upper.is_infinite]
    changes += [{point: jet for jet, point in tangent.items()}, *({point: point / 2} for point in tangent.values())]
    return list(dict.fromkeys(_trial(scheme, change) for change in changes))


def _write_trials(scheme: Scheme, trials: list[Trial], idle: list[str]) -> None:
    out, problem, unknown = scheme.out, scheme.plan.problem, scheme.fields[0]

    def code(trial: Trial) -> str:
        return out.code(trial if len(trial) > 1 else trial[0])

    for link in (link for link in problem.links if sp.Tuple(*trials).has(link.gain)):
        after = write_value_after(out, link, problem, unknown, scheme.facts)
        out.line(f"{out.names[link.gain]} = {out.names[after]} - {unknown}")
    out.line(f"trials = [{', '.join(map(code, trials))}]")
    # Where no formula gives the best control, nearby values are tried at several distances.
    for u in (u for group in scheme.plan.groups if not group.complete for u in group.controls):
        usual = abs(rounded(scheme.survey.guesses[scheme.controls.index(u.symbol)]))
        size = abs(u.symbol) + usual if u.lower.is_infinite or u.upper.is_infinite else u.upper - u.lower
        nearby = _trial(scheme, {u.symbol: u.symbol + out.own("length") * size})
        out.line(f"trials += [{code(nearby)} for length in (-0.5)**np.arange(1, 16)]")
    out.line("options = []")
    with out.block(f"for {out.arguments(scheme.controls)} in trials:"):
        for u in (u for u in problem.controls if not (u.lower.is_infinite and u.upper.is_infinite)):
            out.line(f"{out.names[u.symbol]} = np.clip{out.code((u.symbol, u.lower, u.upper))}")
        option = [f"*{write_coefficients(scheme)}", out.arguments(scheme.controls), *idle]
        out.line(f"options.append([{', '.join(option)}])")
    out.lines.pop()


def write_coefficients(scheme: Scheme) -> str:
    """Write the equation's terms, and return the code of its rows."""
    out, plan, problem, unknown = scheme.out, scheme.plan, scheme.plan.problem, scheme.fields[0]
    terms = [shortest(sp.S(term).xreplace(scheme.tangent)) for term in plan.terms]
    count, discount, running = 2 * len(problem.states), terms[-2], terms[-1]
    known = f"(weight*{unknown} + (1 - weight)*later[0])" if scheme.halves else unknown
    for link, rate in zip(problem.links, terms[count:-2], strict=True):
        if rate != 0:
            discount += rate
            running += rate * write_value_after(out, link, problem, known, scheme.facts)
    signs = [sign.xreplace(scheme.tangent) for sign in plan.branch or () if sign.free_symbols]
    if signs:
        on_branch = sp.And(*(sp.Ge(sign, 0, evaluate=False) for sign in signs))
        running = sp.Piecewise((running, on_branch), (sp.nan, True), evaluate=False)
    if count:
        out.pair("diffusion", "drift", *terms[:count])
    out.pair("discount", "running", discount, running)
    if count:
        write_constraints(scheme)
    return _rows(scheme)


def _rows(scheme: Scheme) -> str:
    problem, method = scheme.plan.problem, scheme.method
    rows = "[0, -discount, 0, running]"
    if problem.states:
        exposed = scheme.controls or scheme.plan.actions or method.iteration == "sor"
        differences = "central_monotone" if exposed and method.differences == "central" else method.differences
        rows = f"{differences}({scheme.state}, diffusion, drift, discount, running)"
    if problem.time is None:
        return rows
    return f"theta_method({rows}, later[0], dt, weight)" if scheme.halves else f"implicit_euler({rows}, later[0], dt)"


def _write_actions(scheme: Scheme) -> None:
    out, problem = scheme.out, scheme.plan.problem
    kept = [out.names[u] for u in scheme.present.values()]
    for number, (name, terms) in enumerate(zip(problem.inequalities, scheme.plan.actions, strict=True), start=1):
        impulse = next((link for link in problem.links if problem.inequalities[name].has(link.gain)), None)
        sizes = [out.names[size.symbol] if impulse and impulse.size == size else "np.nan" for size in problem.sizes]
        if impulse is None:
            rows = _action_rows(scheme, tuple(map(scheme.at_start, terms)))
        else:
            rows = f"0, -1, 0, {out.code(write_value_after(out, impulse, problem, scheme.fields[0], scheme.facts))}"
        out.line(f"options.append([{', '.join([rows, *kept, *sizes, str(number)])}])  # {as_text(name)[:30]}")


def _action_rows(scheme: Scheme, terms: Terms) -> str:
    formula = scheme.out.formula
    if not scheme.plan.problem.states or terms[0] == terms[1] == 0:
        return f"0, {formula(-terms[-2])}, 0, {formula(terms[-1])}"
    if terms[0] == 0:
        return f"*pushing({scheme.state}, {', '.join(map(formula, (terms[1], *terms[-2:])))})"
    return f"*upwind({scheme.state}, {', '.join(map(formula, (*terms[:2], *terms[-2:])))})"
