"""The strategy of an algorithm that learns from every evaluation, such as the surrogate."""

from typing import Any

import numpy as np

from moead_ad.algorithms.base import Evaluation, Options
from moead_ad.compiled.arrays import Vector
from moead_ad.search.batch import Batch
from moead_ad.search.built_in import BuiltIn, Phase
from moead_ad.search.result import Solutions
from moead_ad.search.spec import SearchSpec
from moead_ad.variation.offspring import IMMIGRANT


class Learner(BuiltIn):
    def __init__(self, spec: SearchSpec) -> None:
        super().__init__(spec)
        assert self.algorithm.learning
        self._learning = self.algorithm.learning
        self._learning.sample(self.state, self.first_population.X[self._n_given :])

    def _create(self, options: Options) -> Any:
        sizes = self.problem.n_obj, self.spec.settings.pop_size
        return self.algorithm.create(self.variation, *sizes, options, self.constraints.domain)

    def _bred(self, count: int | None) -> Batch:
        if not self.constraints.screens:
            return super()._bred(count)
        # It screens its candidates, so the user's code may raise in the middle of a proposal.
        undo, saved = self.constraints.undoing(), self.state.snapshot()
        try:
            return super()._bred(count)
        except BaseException:
            undo()
            self.state.restore(saved)
            self.is_consistent = True
            raise

    def _breed(self) -> None:
        self.algorithm.breed(self.state, self.buffer.bred)

    def _start_if_ready(self) -> None:
        self.phase = Phase.STARTED
        self._take_arrivals(self.constraints.with_values(self._first_solutions()))

    def _take(self, x: Vector, f: Vector, g: Vector, violation: float, origin: int) -> None:
        g, h = np.split(g, [self.n_inequalities])
        self._learning.observe(self.state, Evaluation(x, f, g, h, violation, origin))

    def _take_arrivals(self, arrivals: Solutions) -> None:
        for x, f, violation, g, _ in zip(*arrivals, strict=True):
            self._take(x, f, g, violation, IMMIGRANT)

    def _violation(self) -> float:
        return self._learning.violation(self.state)
