"""MOEA/AD+'s options and state."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from moead_ad.algorithms.base import Probability
from moead_ad.algorithms.moead_ad import state as moead_ad
from moead_ad.algorithms.moead_ad_plus.chain import Chain, link, new_chain
from moead_ad.algorithms.moead_ad_plus.scout import Scout, new_scout
from moead_ad.algorithms.moead_ad_plus.shares import Shares, new_shares
from moead_ad.compiled.arrays import Indices, Matrix, Vector
from moead_ad.compiled.struct import Struct, Unsaved
from moead_ad.selection.frame import Directions, ObjectiveFrame
from moead_ad.variation.moves import numbers_of
from moead_ad.variation.operators import Variation
from moead_ad.variation.quadratic import Quadratic, new_quadratic

_DONORS = 8


class PlusOptions(moead_ad.MoeadAdOptions):
    archive_generations: Annotated[int, Field(ge=0, le=100)] = 10  # its size, in populations
    # Of the genetic operator's children.
    differential_probability: Probability = 0.3
    extreme_mate_probability: Probability = 0.1
    adaptive: bool = True  # without it, the genetic operator makes every child


class State(Struct):
    core: moead_ad.State
    differential_probability: Unsaved[float]
    extreme_mate_probability: Unsaved[float]
    numbers: Unsaved[Indices]  # the variables that the learning operators move

    # The archive is a chain for two objectives, and else a ring of recent non-dominated children.
    chain: Chain
    recent_X: Matrix
    recent_F: Matrix
    n_recent: int
    extreme_X: Matrix  # for each objective, the solution that set the ideal point
    donors: Matrix  # a ring of the latest children that made a large advance
    n_donors: int
    large_advance: float  # the largest lately

    shares: Shares
    scout: Scout
    model: Quadratic
    fit_due: int  # the evaluations that the model must have seen, to be fitted again
    n_descents: int  # the children that this fit has yet to make
    weights: Unsaved[Vector]  # of the objectives, for a fit

    def restore(self, snapshot: Mapping[str, NDArray[Any]], prefix: str = "") -> None:
        """Revision 1 had only the populations, the ring and the extreme mates."""
        if prefix + "n_donors" in snapshot:
            return super().restore(snapshot, prefix)
        warnings.warn(
            "This moead-ad-plus search was saved by an earlier release. It goes on from its "
            "solutions by today's method.",
            stacklevel=1,
        )
        fresh, ring = self.snapshot(prefix), [prefix + name for name in ("recent_X", "recent_F")]
        unused = {} if len(self.recent_X) else {name: fresh[name] for name in ring}
        super().restore({**fresh, **snapshot, **unused}, prefix)
        self.scout.first_range[:] = 1 / self.core.archive.scale
        if unused:
            for x, f in zip(
                *(snapshot[name][: self.n_recent].copy() for name in ring), strict=True
            ):
                link(self.chain, x, f, self.core.archive.scale)
            self.n_recent = 0


def create(
    variation: Variation, directions: Directions, frame: ObjectiveFrame, options: PlusOptions
) -> State:
    (size, n_obj), n_var = directions.from_ideal.shape, len(variation.lower)
    numbers = numbers_of(variation)[: None if options.adaptive else 0]
    capacity = options.archive_generations * size
    n_linked, n_recent = (capacity, 0) if n_obj == 2 else (0, capacity)
    return State(
        core=moead_ad.create(variation, directions, frame, options),
        differential_probability=options.differential_probability,
        extreme_mate_probability=options.extreme_mate_probability,
        numbers=numbers,
        chain=new_chain(n_linked, n_var),
        recent_X=np.zeros((n_recent, n_var)),
        recent_F=np.zeros((n_recent, n_obj)),
        n_recent=0,
        extreme_X=np.zeros((n_obj, n_var)),
        donors=np.zeros((_DONORS, n_var)),
        n_donors=0,
        large_advance=0.0,
        shares=new_shares(len(numbers), n_obj, has_chain=n_linked > 0),
        scout=new_scout(variation, numbers, n_obj),
        model=new_quadratic(variation, numbers, n_obj),
        fit_due=2 * len(numbers),
        n_descents=0,
        weights=np.zeros(n_obj),
    )
