"""A model's solver as source."""

from ruinspec._compiling import accurate_source, route
from ruinspec.compilers.discrete.classroom import Method
from ruinspec.errors import SpecError, unknown_name
from ruinspec.spec.base import Spec, checked_spec


def emit(
    model: Spec,
    style: str = "accurate",
    via: str = "primal",
    *,
    differences: str | None = None,
    stepping: str | None = None,
    iteration: str | None = None,
) -> str:
    """The source of a standalone solver that needs only numpy and scipy.

    The style "textbook" is a short one for teaching. Its `differences` are "central" or "upwind"; its `stepping`
    "implicit" or "crank-nicolson"; and its `iteration` "policy", "sor", "direct" or "adi".
    """
    method = Method(differences, stepping, iteration)
    if style == "textbook":
        from ruinspec._teaching import Course  # few users need it

        return Course(checked_spec(model), route(via).dual).source(method)
    if style != "accurate":
        raise unknown_name("style", style, ["accurate", "textbook"])
    if method != Method():
        raise SpecError("The accurate style chooses its own methods. To choose them, ask for the style 'textbook'.")
    return accurate_source(model, via)
