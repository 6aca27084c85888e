"""What programs may rely on. A line of samples/interface.txt is a promise: add, but never remove.

`python tests/test_interface.py` prints today's lines.
"""

import inspect
from importlib import import_module
from pathlib import Path

import typer

from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.problems.variables import Variable
from moead_ad_distributed.cli import COMMANDS

MODULES = ("moead_ad", "moead_ad.islands", "moead_ad_distributed")
PROMISED = Path(__file__).parent / "samples" / "interface.txt"


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            yield f"{name}({each.name})"
            if each.default is not each.empty:
                yield f"{name}({each.name}) is optional"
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


def flags():
    for name in COMMANDS:
        application = typer.Typer(add_completion=False)
        application.command()(import_module(f"moead_ad_distributed.cli.{name}").command)
        yield f"moead-ad {name}"
        for parameter in typer.main.get_command(application).params:
            spellings = [*parameter.opts, *parameter.secondary_opts]
            yield from (f"moead-ad {name} {flag}" for flag in spellings if flag.startswith("-"))


def options():
    for name in ALGORITHM_NAMES:
        for option, default in get_algorithm(name).resolve_options().items():
            yield f"option of {name}: {option} = {default!r}"


def interface():
    return {*python_names(), *flags(), *options()}


def test_nothing_that_was_promised_is_gone():
    assert set(PROMISED.read_text().splitlines()) - interface() == set()


def test_nothing_becomes_public_by_accident():
    assert interface() - set(PROMISED.read_text().splitlines()) == set()


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
