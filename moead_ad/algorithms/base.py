"""What an algorithm is.

An algorithm is a `Struct` and two kernels: `breed` makes offspring, and `select` takes
them back with their objectives. It sees only feasible solutions with finite objectives, all
minimised: constraints, failures, integers and signs are the business of `moead_ad.search`.
One with `Learning` sees every evaluation instead.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from moead_ad.compiled.arrays import Flags, Indices, Matrix, Vector
from moead_ad.errors import InputError, unknown_name
from moead_ad.variation.offspring import Offspring

Probability = Annotated[float, Field(ge=0, le=1)]
NonNegative = Annotated[float, Field(ge=0)]


class Options(BaseModel):
    """The variation operators' options, which every algorithm has. Defaults are the paper's."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )

    crossover_probability: Probability = 1.0
    crossover_eta: NonNegative = 30.0
    mutation_probability: Probability | None = None  # None: one over the number of variables
    mutation_eta: NonNegative = 20.0


class Evaluation(NamedTuple):
    x: Vector
    f: Vector  # minimised
    g: Vector  # the inequalities' values and the equalities'; empty or NaN where not known
    h: Vector
    violation: float  # their plain sum; infinite for a failure
    origin: int  # as `breed` noted it, or IMMIGRANT


class Domain(NamedTuple):
    """What is known of a problem, beyond its box, without evaluating it."""

    integer: Indices  # the variables that will be rounded
    tolerance: float  # of the equalities
    screen: Callable[[Matrix], Flags] | None  # repairs points in place; which pass the precheck?


@dataclass(frozen=True)
class Learning:
    """How an algorithm learns from every evaluation, infeasible, failed and foreign ones too.

    It deals with constraints itself, and `observe` stands in for `start` and `select`. `create`
    gets a `Domain` as well. It is driven from Python, so its state needs only `snapshot` and
    `restore`. Its `pop_size` is the size of its first sample.
    """

    sample_size: Callable[[int], int]  # the default, from the number of variables
    sample: Callable[[Any, Matrix], None]  # improves on a uniform first sample, in place
    observe: Callable[[Any, Evaluation], None]
    violation: Callable[[Any], float]  # that of all its output
    usual_evals: int
    most_evals: int
    most_variables: int
    most_objectives: int


def _never_called(*_: Any) -> None:
    raise TypeError("An algorithm needs `start` and `select`, or `learning`.")


@dataclass(frozen=True)
class Algorithm:
    name: str
    title: str
    citation: str
    normalises: bool  # whether the objectives' units leave the search unaffected
    options: type[Options]
    # The state, from (variation, n_obj, pop_size, options). An algorithm that has directions takes
    # (variation, directions, frame, options) instead, and has `reframe` to take up a new frame.
    create: Callable[..., Any]
    breed: Callable[[Any, Offspring], None]
    populations: Callable[[Any], dict[str, tuple[Matrix, Matrix]]]  # the output sets' (X, F)
    start: Callable[[Any, Matrix, Matrix], None] = _never_called  # the first population's X and F
    select: Callable[[Any, Offspring], None] = _never_called
    learning: Learning | None = None
    reframe: Callable[[Any], None] | None = None
    # All that it breeds from, where that is more than its output or cheaper to get.
    members: Callable[[Any], dict[str, tuple[Matrix, Matrix]]] | None = None
    # Every design that it may yet breed from or output, where that is more than its members.
    held: Callable[[Any], list[Matrix]] | None = None
    steady_state: bool = False  # it breeds one child at a time, not a generation
    has_two_populations: bool = False  # one for each set of directions
    fits_budget: bool = False  # its default population shrinks to suit a small budget
    rejects_penalties: bool = False  # a value such as 1e10 counts as a failure
    defers_pushing: bool = False  # past the constraints, while feasible designs improve quickly
    children_per_member: int = 1  # in a generation
    revision: int = 1  # raised whenever a seed's result changes
    preset: Mapping[str, Any] = field(default_factory=dict)  # what makes a variant

    def changed_options(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Those that differ from their defaults. Keys and checkpoints compare only these, so a
        new option orphans nothing, as long as its default keeps the earlier results.
        """
        defaults = self.resolve_options()
        return {k: v for k, v in options.items() if k not in defaults or v != defaults[k]}

    def resolve_options(self, given: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Every option's value, checked."""
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise InputError(f"options must be a dict of names and values, not {given!r:.200}.")
        for name in given:
            if name not in self.options.model_fields:
                raise unknown_name(f"{self.name} option", name, self.options.model_fields)
        plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in given.items()}
        try:
            return self.options(**{**self.preset, **plain}).model_dump()
        except ValidationError as error:
            fault = error.errors()[0]
            rule = fault["msg"].replace("Input should", "it must")
            raise InputError(
                f"The {self.name} option {fault['loc'][0]} is {fault['input']!r}, but {rule}."
            ) from None
