"""The methods that a textbook solver may use."""

import attrs

from ruinspec.compilers.discrete.plan import Plan
from ruinspec.errors import SpecError, UnsupportedError, unknown_name

CHOICES = {
    "differences": ("central", "upwind"),
    "stepping": ("implicit", "crank-nicolson"),
    "iteration": ("policy", "sor", "direct", "adi"),
}


@attrs.frozen
class Method:
    """None leaves a choice to the compiler."""

    differences: str | None = None
    stepping: str | None = None
    iteration: str | None = None

    def __attrs_post_init__(self) -> None:
        for option, known in CHOICES.items():
            if (chosen := getattr(self, option)) is not None and chosen not in known:
                raise unknown_name(f"choice of {option}:", chosen, known)


def available(plan: Plan) -> dict[str, tuple[str, ...]]:
    """For each option, the choices that mean something for this equation, the default first."""
    states, timed = len(plan.problem.axes), plan.problem.time is not None
    line = ("direct", "sor") if plan.is_linear else ("policy", "sor")
    return {
        "differences": CHOICES["differences"] if states else (),
        "stepping": CHOICES["stepping"][:: 1 if states and not plan.is_linear else -1] if timed else (),
        "iteration": (line[:1], line, ("adi",) if timed else ("direct", "adi"))[states],
    }


def completed(method: Method, plan: Plan, name: str) -> Method:
    if len(plan.problem.axes) == 2 and (not plan.is_linear or plan.conditions):
        raise UnsupportedError(
            f"{name} keeps two states ({', '.join(map(str, plan.problem.states))}) and is not a linear diffusion in "
            "them, which takes more than a short program. Use the accurate style, or fix a control by with_controls."
        )
    chosen = {}
    for option, known in available(plan).items():
        given = getattr(method, option)
        if given is not None and given not in known:
            advice = f"Choose from: {', '.join(known)}." if known else "Leave it out."
            raise SpecError(f"{option}={given!r} does not apply to the equation of {name}. {advice}")
        chosen[option] = given or next(iter(known), None)
    return Method(**chosen)
