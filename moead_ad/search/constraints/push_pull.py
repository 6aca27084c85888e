"""The relaxed population's tolerance, and its share of the children, after push and pull search
(Fan and others, 2019). Progress drives it and never the budget, so a longer run extends a shorter.

Pushing ignores the constraints, and so crosses infeasible bands, for as long as that makes
progress. Pulling then shrinks the tolerance to nothing, which sweeps the space between the
unconstrained front and the feasible one. After a rest it begins again.
"""

import numpy as np

from moead_ad.compiled.cache import kernel
from moead_ad.compiled.struct import Struct

PUSH, PULL, REST = range(3)
_PROGRESS = 0.003  # the least that counts, for each member and generation, in units of their range
_PATIENCE = 15  # generations without it; or half as many as the push has needed, if that is more
_SHRINK, _PULL_GENERATIONS, _REST_GENERATIONS = 0.9, 66, 20
# An easy problem ends its pushes at once and loses little to them. A hard one earns a larger share.
_LEAST_SHARE, _SHARE_GROWTH, _MOST_SHARE, _PULL_SHARE = 0.1, 0.03, 0.6, 0.15


class PushPull(Struct):
    stage: int
    age: int  # generations in this stage
    progressed_at: int  # the age of a push at its latest progress
    tolerance: float
    share: float


def new_push_pull() -> PushPull:
    return PushPull(stage=PUSH, age=0, progressed_at=0, tolerance=np.inf, share=_LEAST_SHARE)


@kernel
def advance_stage(stages: PushPull, progress: float, worst_violation: float) -> None:
    """At the end of a generation of the relaxed population."""
    stages.age += 1
    if stages.stage == PUSH:
        if progress > _PROGRESS:
            stages.progressed_at = stages.age
        stages.share = min(_LEAST_SHARE + _SHARE_GROWTH * stages.progressed_at, _MOST_SHARE)
        if stages.age - stages.progressed_at >= max(_PATIENCE, stages.progressed_at // 2):
            stages.stage = PULL if worst_violation else REST
            stages.age, stages.tolerance, stages.share = 0, worst_violation, _PULL_SHARE
    elif stages.stage == PULL:
        stages.tolerance *= _SHRINK
        if stages.age == _PULL_GENERATIONS:
            stages.stage, stages.age, stages.tolerance = REST, 0, 0.0
    elif stages.age == _REST_GENERATIONS:
        stages.stage, stages.age, stages.progressed_at, stages.tolerance = PUSH, 0, 0, np.inf
