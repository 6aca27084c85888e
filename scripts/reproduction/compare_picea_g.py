"""Our PICEA-g beside one in plain NumPy on pymoo's problems and operators, which shares no code
with it. Both use the protocol's variant, on instances where ours misses the published mean.

python -m scripts.reproduction.compare_picea_g
"""

import moocore
import numpy as np
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.problems import get_problem as pymoo_problem
from scipy.spatial.distance import cdist

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.paper import protocol
from moead_ad.paper.published import published_means

M, N, GOALS, RUNS = 3, 91, 300, 3


def thinned(F: Matrix) -> Matrix:
    F = moocore.filter_dominated(F)
    table = cdist(F, F)
    np.fill_diagonal(table, np.inf)
    while len(F) > N:
        gaps = table.min(axis=1)
        victim = min(np.flatnonzero(gaps == gaps.min()), key=lambda i, t=table: sorted(t[i]))
        F, table = np.delete(F, victim, 0), np.delete(np.delete(table, victim, 0), victim, 1)
    return F


def plain_picea_g(name: str, seed: int) -> Matrix:
    problem = pymoo_problem(
        name.removeprefix("minus-"), n_var=mo.get_problem(name, M).n_var, n_obj=M
    )
    rng, sign = np.random.default_rng(seed), -1 if name.startswith("minus-") else 1
    lower, upper, pairs = problem.xl, problem.xu, np.ones(((N + 1) // 2, 1))
    X = rng.uniform(lower, upper, (N, problem.n_var))
    F = sign * problem.evaluate(X)
    ideal, archive, goals = F.min(axis=0), thinned(F), np.empty((0, M))
    for generation in range(protocol.generations(name, M) or 0):
        if generation:
            parents = X[np.append(rng.permutation(N), rng.integers(N))].reshape(2, len(pairs), -1)
            Q = cross_sbx(parents, lower, upper, 15 * pairs, pairs / 2, pairs / 2, random_state=rng)
            rates = np.full(N, 20.0), np.full(N, 1 / problem.n_var)
            Q = mut_pm(np.vstack(Q)[:N], lower, upper, *rates, False, random_state=rng)
            X, F = np.vstack([X, Q]), np.vstack([F, sign * problem.evaluate(Q)])
        ideal = np.minimum(ideal, F.min(axis=0))
        goals = np.vstack([goals, ideal + rng.random((GOALS, M)) * (1.2 * F.max(axis=0) - ideal)])
        meets = (F[:, None] <= goals).all(axis=2)
        n = meets.sum(axis=0)
        goals = goals[np.argsort(np.where(n, n, 2 * N), kind="stable")[:GOALS]]
        best = np.argsort(-(meets / np.maximum(n, 1)).sum(axis=1), kind="stable")[:N]
        X, F = X[best], F[best]
        archive = thinned(np.vstack([archive, F]))
    return archive


if __name__ == "__main__":
    print("| problem | published | ours | plain NumPy |\n|---|---|---|---|")
    for name in ("minus-dtlz1", "minus-dtlz2", "minus-dtlz4", "minus-wfg1", "minus-wfg3"):
        problem, options = mo.get_problem(name, M), protocol.algorithm_options("picea-g", name, M)
        ours = [
            mo.minimize(problem, "picea-g", seed=seed, options=options).F for seed in range(RUNS)
        ]
        plain = [plain_picea_g(name, seed) for seed in range(RUNS)]
        means = [
            np.mean([mo.hypervolume(protocol.scaled(name, F), 2).value for F in fronts])
            for fronts in (ours, plain)
        ]
        published = published_means()[name, M, "picea-g"]
        print(f"| {name} | {published:.3f} | {means[0]:.3f} | {means[1]:.3f} |")
