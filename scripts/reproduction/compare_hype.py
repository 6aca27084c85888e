"""Our HypE, under the protocol, beside EvoX's with its defaults. Both get our problems.

pip install evox    # it needs PyTorch, and so is not among the development tools
python -m scripts.reproduction.compare_hype
"""

from collections.abc import Callable

import numpy as np
import torch
from evox.algorithms import HypE
from evox.core import Problem
from evox.workflows import StdWorkflow

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means

M, RUNS = 3, 3
EVOX_SIZE = 92  # it breeds in pairs


class EvoxProblem(Problem):
    def __init__(self, problem: mo.Problem) -> None:
        super().__init__()
        self.problem = problem

    def evaluate(self, X: torch.Tensor) -> torch.Tensor:
        inside = X.double().numpy().clip(self.problem.lower, self.problem.upper)
        return torch.tensor(self.problem.evaluate(inside), dtype=torch.float32)


def evox_front(name: str, seed: int) -> Matrix:
    problem = mo.get_problem(name, M)
    torch.manual_seed(seed)
    lower, upper = (torch.tensor(bound).float() for bound in (problem.lower, problem.upper))
    workflow = StdWorkflow(HypE(EVOX_SIZE, M, lower, upper), EvoxProblem(problem))
    workflow.init_step()
    for _ in range(1, protocol.generations(name, M) or 0):
        workflow.step()
    return workflow.algorithm.fit.double().numpy()


def our_front(name: str, seed: int) -> Matrix:
    options = protocol.algorithm_options("hype", name, M)
    return mo.minimize(mo.get_problem(name, M), "hype", seed=seed, options=options).F


def mean_score(name: str, search: Callable[[str, int], Matrix]) -> float:
    scaled = (protocol.scaled(name, search(name, seed)) for seed in range(RUNS))
    return float(np.mean([mo.hypervolume(F, protocol.REFERENCE_POINT).value for F in scaled]))


if __name__ == "__main__":
    torch.set_num_threads(1)
    print("| problem | published | ours | EvoX |\n|---|---|---|---|")
    for name in ("dtlz2", "wfg4", "wfg7", "minus-dtlz2", "minus-wfg4"):
        ours, theirs = mean_score(name, our_front), mean_score(name, evox_front)
        published = published_means()[name, M, "hype"]
        print(f"| {name} | {published:.3f} | {ours:.3f} | {theirs:.3f} |", flush=True)
