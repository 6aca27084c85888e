"""What programs may rely on. A line of samples/interface.txt is a promise: add, but never remove.

Before a release, `python tests/test_interface.py` adds today's lines to the file.
"""

import inspect
from functools import wraps
from importlib import import_module
from pathlib import Path

import typer

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.problems.variables import Variable
from moead_ad_distributed.cli import COMMANDS

MODULES = ("moead_ad", "moead_ad.islands", "moead_ad_distributed")
PROMISED = Path(__file__).parent / "samples" / "interface.txt"
# Defaults that have become None, which stands for a choice by the other arguments. A program may
# still give the former value. docs/formats.md tells users of each, under "Upgrading".
CHANGED_DEFAULTS = {
    f"{function}({argument}) = {former!r}"
    for function in ("moead_ad.islands.minimize_islands", "moead_ad_distributed.run_islands")
    for argument, former in {"topology": "ring", "split": False}.items()
}


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({each.name})"
            if each.default is not each.empty:
                yield f"{name}({each.name}) = {each.default!r}"
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                yield f"{name}({each.name}) is argument {place}"


def members(name, cls):
    fields = getattr(cls, "__dataclass_fields__", ())
    ours = [base for base in cls.__mro__ if base.__module__.startswith("moead_ad")]
    for member in {*fields, *(member for base in ours for member in vars(base))}:
        if not member.startswith("_"):
            yield f"{name}.{member}"
            if inspect.isfunction(method := getattr(cls, member, None)):
                yield from arguments(f"{name}.{member}", method)


def python_names():
    for module in map(import_module, MODULES):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield name
            # A variable's methods serve the search; users only construct one.
            if inspect.isclass(value) and not issubclass(value, Variable):
                yield from members(name, value)
            if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
                yield from arguments(name, value)


def problem_attributes():
    """They are set when a problem is made, so its class does not show them."""
    by_name = mo.Problem(None, variables={"x": mo.Real(0, 1)}, objectives={"x": "min", "y": "max"})
    in_both_forms = vars(mo.Problem(None, [0], [1], 2)).keys() & vars(by_name)
    yield from (f"moead_ad.Problem.{name}" for name in in_both_forms if not name.startswith("_"))
    method = type(mo.get_problem("dtlz2")).reference_front
    yield from arguments("moead_ad.get_problem().reference_front", method)


def flags():
    for name in COMMANDS:
        application = typer.Typer(add_completion=False)
        application.command()(import_module(f"moead_ad_distributed.cli.{name}").command)
        yield f"moead-ad {name}"
        for parameter in typer.main.get_command(application).params:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"moead-ad {name} {flag}" for flag in spellings if flag.startswith("-"))
            if not parameter.required:
                yield f"moead-ad {name} {max(parameter.opts, key=len)} = {parameter.default!r}"


def options():
    for name in ALGORITHM_NAMES:
        for option, default in get_algorithm(name).resolve_options().items():
            yield f"option of {name}: {option} = {default!r}"


def interface():
    return {*python_names(), *problem_attributes(), *flags(), *options()}


def broken_promises():
    return set(PROMISED.read_text().splitlines()) - interface() - CHANGED_DEFAULTS


def test_nothing_that_was_promised_is_gone():
    assert broken_promises() == set()


def test_a_removal_or_a_changed_default_breaks_a_promise_and_an_addition_does_not(monkeypatch):
    monkeypatch.setattr(mo.Problem, "something_new", 1, raising=False)
    monkeypatch.setitem(mo.minimize.__kwdefaults__, "on_error", "skip")
    monkeypatch.delattr(mo.Result, "choose")
    make = mo.Problem.__init__

    @wraps(make)
    def without_nadir(problem, *given, **named):
        make(problem, *given, **named)
        del problem.nadir

    monkeypatch.setattr(mo.Problem, "__init__", without_nadir)
    assert {line for line in broken_promises() if "choose(" not in line} == {
        "moead_ad.minimize(on_error) = 'raise'",
        "moead_ad.Result.choose",
        "moead_ad.islands.IslandResult.choose",
        "moead_ad.Problem.nadir",
    }


if __name__ == "__main__":
    lines = interface().union(PROMISED.read_text().splitlines())
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)))
