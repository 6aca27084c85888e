"""The way from `breed` to `select`, and the compiled loop that goes round it."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import types

from moead_ad.compiled.arrays import Indices, Vector
from moead_ad.compiled.cache import inlined, kernel
from moead_ad.compiled.callback import Callback, call_python
from moead_ad.compiled.struct import Struct, StructType, Unsaved
from moead_ad.problems.native import objective_type
from moead_ad.problems.problem import Problem
from moead_ad.search.constraints.explorer import (
    Explorer,
    choose_breeders,
    explore,
    observe,
    violation_of,
)
from moead_ad.search.constraints.log import note
from moead_ad.search.penalties import Penalties, screened
from moead_ad.search.repeats import Seen, avoid_repeat, remember
from moead_ad.search.space import Space, round_integers
from moead_ad.variation.offspring import IMMIGRANT, Offspring, new_offspring
from moead_ad.variation.operators import copy


class OffspringBuffer(Struct):
    bred: Offspring  # its last `size` rows have yet to be handed out
    returned: Offspring  # the feasible ones among the children that have come back
    n_returned: int  # all that have come back, since the last selection
    n_evals: int
    n_failed: int
    until: Unsaved[int]  # the loop stops at this many evaluations. An objective may lower it
    penalties: Unsaved[Penalties]
    signs: Unsaved[Vector]
    integer: Unsaved[Indices]
    x: Unsaved[Vector]  # the point being evaluated, rounded
    f: Unsaved[Vector]
    g: Unsaved[Vector]


def new_buffer(
    problem: Problem, space: Space, n_offspring: int, penalties: Penalties
) -> OffspringBuffer:
    return OffspringBuffer(
        bred=new_offspring(n_offspring, problem.n_var, problem.n_obj),
        returned=new_offspring(n_offspring, problem.n_var, problem.n_obj),
        n_returned=0,
        n_evals=0,
        n_failed=0,
        until=0,
        penalties=penalties,
        signs=problem.signs,
        integer=space.integer,
        x=np.zeros(problem.n_var),
        f=np.zeros(problem.n_obj),
        g=np.zeros(0),
    )


@kernel
def count_evaluation(buffer: OffspringBuffer, f: Vector, violation: float) -> float:
    """Turn `f` to minimisation in place. Return the violation: infinite for a failure."""
    finite = violation < np.inf
    for j in range(len(f)):
        f[j] *= buffer.signs[j]
        finite &= abs(f[j]) < np.inf
    buffer.n_evals += 1
    buffer.n_failed += not finite
    return violation if finite else np.inf


@kernel
def admit(buffer: OffspringBuffer, x: Vector, f: Vector, violation: float, origin: int) -> bool:
    """Take a child back, and return whether all the offspring are now back."""
    returned, origin = buffer.returned, max(origin, IMMIGRANT)  # lower ones are the explorer's
    if violation == 0:
        copy(x, returned.X[returned.size])
        copy(f, returned.F[returned.size])
        returned.origin[returned.size] = origin
        returned.size += 1
    else:
        returned.rejected[returned.n_rejected] = origin
        returned.violation[returned.n_rejected] = violation
        returned.n_rejected += 1
    buffer.n_returned += 1
    return buffer.n_returned == len(returned.X)


@kernel
def clear(buffer: OffspringBuffer) -> None:
    """After a selection. Children not yet handed out came from the old population, and go too."""
    buffer.returned.size = buffer.returned.n_rejected = buffer.n_returned = buffer.bred.size = 0


@inlined
def _all_finite(values: Vector) -> bool:
    finite = True
    for value in values:
        finite &= abs(value) < np.inf
    return finite


@kernel
def python_objective(x: Vector, f: Vector, g: Vector, callback: Callback) -> None:
    """For a function that holds the buffer's vectors already, so that none need be passed."""
    call_python(callback.address)


@kernel
def _evolve(
    breed: Callable[[Any, Offspring], None],
    select: Callable[[Any, Offspring], None],
    state: Struct,
    objective: Callable[[Vector, Vector, Vector, Any], None],
    work: Struct,
    buffer: OffspringBuffer,
    seen: Seen | None,
    explorer: Explorer | None,
) -> None:
    """Where `seen` or `explorer` is None, Numba compiles none of its branches."""
    bred, f, g = buffer.bred, buffer.f, buffer.g
    while buffer.n_evals < buffer.until:
        if not bred.size:
            if explorer is None:
                breed(state, bred)
            else:
                if choose_breeders(explorer):
                    breed(state, bred)
                explore(explorer, bred)
            bred.size = len(bred.X)
        x, origin = bred.X[-bred.size], bred.origin[-bred.size]
        if seen is not None:
            avoid_repeat(seen, x, True)
        copy(x, buffer.x)
        round_integers(buffer.integer, buffer.x)
        objective(buffer.x, f, g, work)
        # Only now is the child handed out, in case its evaluation raises.
        bred.size -= 1
        if seen is not None:
            remember(seen, x)
        violation = count_evaluation(buffer, f, 0.0 if _all_finite(g) else np.inf)
        violation = screened(buffer.penalties, f, violation)
        if explorer is not None:
            violation = violation or violation_of(explorer, g)
            if violation < np.inf:
                note(explorer.log, x, g)
            observe(explorer, x, f, violation, origin)
        if admit(buffer, x, f, violation, origin):
            if explorer is None or not explorer.leads:
                select(state, buffer.returned)
            elif buffer.returned.size:
                return  # for the algorithm to be started, from the first feasible children
            clear(buffer)


@cache
def compiled_loop(
    state_type: StructType, work_type: StructType, avoids_repeats: bool, is_constrained: bool
) -> Callable[..., None]:
    """`_evolve` for one algorithm. It calls through pointers, so one build serves all problems."""
    step = types.FunctionType(types.void(state_type, Offspring._numba_type_))
    explorer = Explorer._numba_type_ if is_constrained else types.none
    seen = Seen._numba_type_ if avoids_repeats else types.none
    structs = (work_type, OffspringBuffer._numba_type_, seen, explorer)
    loop: Any = _evolve
    return loop.compile((step, step, state_type, objective_type(work_type), *structs))
