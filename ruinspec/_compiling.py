"""From a model to a running solver. `solve` runs the very source that `emit` returns."""

import linecache
import sys
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import lru_cache
from itertools import count
from types import ModuleType
from typing import Any, TypeVar

import attrs

from ruinspec.compilers.emit.module import HEADER, emit_module
from ruinspec.compilers.kernels import errors
from ruinspec.compilers.symbolic.following import reduce_expectation
from ruinspec.compilers.symbolic.pipeline import Algebra, reduce_spec
from ruinspec.errors import unknown_name
from ruinspec.spec.base import Spec, checked_spec
from ruinspec.spec.expectation import Expectation

Result = TypeVar("Result")
MOST_CACHED = 64
_compiled: OrderedDict[Hashable, list[ModuleType]] = OrderedDict()
_serial = count(1)


def accurate_source(model: Spec, via: str = "primal") -> str:
    return emit_module(reduce_spec(checked_spec(model), route(via)))


def route(via: str) -> Algebra:
    if via not in ("primal", "dual"):
        raise unknown_name("route `via`:", via, ["primal", "dual"])
    return Algebra(dual=via == "dual")


def with_solver(model: Spec, algebra: Algebra, run: Callable[[ModuleType, dict[str, float]], Result]) -> Result:
    """Run on a compiled module whose recorded conditions hold at the model's numbers, compiling one if need be."""
    values = {symbol.name: value for symbol, value in model.parameters.items()}
    fields = (getattr(model, field.name) for field in attrs.fields(type(model)) if field.name != "parameters")
    key = (type(model), algebra, tuple(model.parameters), *fields)
    modules = _compiled.pop(key, [])
    _compiled[key] = modules
    for module in modules:
        try:
            return run(module, values)
        except errors.ConditionError:
            continue
    reduction = reduce_expectation(model, algebra) if isinstance(model, Expectation) else reduce_spec(model, algebra)
    modules.insert(0, imported(emit_module(reduction)))
    del modules[8:]
    if len(_compiled) > MOST_CACHED:
        _compiled.popitem(last=False)
    return run(modules[0], values)


def imported(source: str) -> ModuleType:
    """Emitted source as a module that raises this package's errors in place of its own copies.

    The numerical methods are most of an accurate solver, and many models have the same ones, so these are run once.
    """
    cut = source.find("\nNAME = ") + 1 if source.startswith(HEADER) else 0
    return _executed(source[cut:], vars(_methods(source[:cut])) if cut else {})


@lru_cache(maxsize=16)
def _methods(source: str) -> ModuleType:
    return _executed(source, {})


def _executed(source: str, known: dict[str, Any]) -> ModuleType:
    name = f"ruinspec_solver_{next(_serial)}"
    module, filename = ModuleType(name), f"<{name}>"
    vars(module).update(known, __name__=name)
    linecache.cache[filename] = len(source), None, source.splitlines(keepends=True), filename
    weakref.finalize(module, linecache.cache.pop, filename, None)
    sys.modules[name] = module  # dataclasses look their module up while they are being made
    try:
        exec(compile(source, filename, "exec"), vars(module))
    finally:
        del sys.modules[name]
    vars(module).update({key: item for key, item in vars(errors).items() if key.endswith("Error")})
    return module
