"""The surrogate-assisted search, for objectives that cost seconds or more.

| module | job |
|---|---|
| `state` | one proposal, and what is saved |
| `archive`, `features` | the evaluations, and their designs as the models see them |
| `forecast`, `model`, `warping`, `algebra` | a Gaussian process for each output |
| `failures` | where evaluations fail |
| `criterion`, `improvement` | what a candidate is worth |
| `trust` | how far from the front a candidate may lie |
| `candidates`, `equalities` | the search for the best one |
"""

from moead_ad.algorithms.base import Algorithm, Learning
from moead_ad.algorithms.surrogate.state import State, SurrogateOptions

ALGORITHMS = (
    Algorithm(
        name="moead-ad-surrogate",
        title="MOEA/AD-surrogate",
        citation="this project",
        normalises=True,
        options=SurrogateOptions,
        create=State,
        breed=State.breed,
        populations=State.populations,
        steady_state=True,
        rejects_penalties=True,
        revision=2,
        learning=Learning(
            sample_size=lambda n_var: n_var + 6,
            sample=State.sample,
            observe=State.observe,
            violation=State.violation,
            usual_evals=200,
            most_evals=10_000,
            most_variables=100,
            most_objectives=20,
        ),
    ),
)
