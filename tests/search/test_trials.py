"""Trials come back in any order, and survive pickling and a restart from the log.

The oracles are the outputs' formula, and a twin that makes the same calls without a break.
"""

import csv
import pickle
import random

import numpy as np
import pytest

import moead_ad as mo

ALGORITHMS = "moead-ad", "moead-ad-plus", "nsga-iii", "picea-g", "moead-ad-surrogate"
VARIABLES = {"x1": mo.Real(0, 1), "x2": mo.Real(0, 1)}
GOALS = {"f1": "min", "f2": "min"}
BUDGET = 40


def above_a_third(x):
    return [0.3 - x[0]]


PROBLEMS = {
    "array": mo.Problem(None, [0, 0], 1, 2),
    "constrained array": mo.Problem(None, [0, 0], 1, 2, constraints=above_a_third),
    "names": mo.Problem(None, variables=VARIABLES, objectives=GOALS),
    "limited names": mo.Problem(
        None, variables=VARIABLES, objectives=GOALS, limits={"width": (0.3, None)}
    ),
}
NAMES = PROBLEMS["names"]


def point(x):
    return tuple(x.values()) if isinstance(x, dict) else tuple(x.tolist())


def outputs(x):
    a, b = point(x)
    return {"f1": a, "f2": 1 - a + b, "width": a} if isinstance(x, dict) else [a, 1 - a + b]


def rounded(x):
    return {name: round(v, 2) for name, v in x.items()} if isinstance(x, dict) else x.round(2)


def state(optimizer):
    trials = [(trial.id, point(trial.x)) for trial in optimizer.open_trials]
    result = optimizer.result()
    return trials, result.X.tolist(), result.F.tolist(), result.n_evals, result.n_failed


class Lab:
    """Calls an optimizer at random, and remembers what it has measured."""

    def __init__(self, seed):
        self.random, self.handed_out, self.measured, self.n_failed = random.Random(seed), {}, [], 0

    def step(self, optimizer, budget=BUDGET):
        trials, kind = optimizer.open_trials, self.random.random()
        n_left = budget - optimizer.n_evals - len(trials)
        if kind < 0.1 and n_left > 0:
            designs = optimizer.ask(self.random.choice([None, 3]))
            self.handed_out |= {trial.id: point(trial.x) for trial in optimizer.open_trials}
            if self.random.random() < 0.5:
                optimizer.tell([*map(outputs, designs)])
                self.measured += map(point, designs)
        elif kind < 0.35 or not trials:
            new = optimizer.next_trials(count := self.random.randint(1, 4))
            assert len(new) == max(min(count, n_left), 0)
            assert not self.handed_out.keys() & {trial.id for trial in new}
            self.handed_out |= {trial.id: point(trial.x) for trial in new}
        else:
            self._complete(optimizer, self.random.choice(trials), self.random.random())

    def _complete(self, optimizer, trial, kind):
        assert point(trial.x) == self.handed_out[trial.id]
        if kind < 0.1 and self.measured:
            optimizer.complete(trial.id, None)
            self.n_failed += 1
            return
        made = rounded(trial.x) if kind < 0.3 else trial.x
        if kind > 0.8 and isinstance(made, dict):
            optimizer.tell([made | outputs(made)])
        else:
            optimizer.complete(trial.id, outputs(made), x=made if kind < 0.3 else None)
        self.measured.append(point(made))

    def assert_true(self, result, problem_name):
        X = result.X.tolist()
        assert X and {*map(tuple, X)} <= {*self.measured}
        assert result.F.tolist() == [[a, 1 - a + b] for a, b in X]
        assert result.feasible.tolist() == [a >= 0.3 or " " not in problem_name for a, _ in X]
        assert (result.n_evals - len(self.measured), result.n_failed) == (self.n_failed,) * 2


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_pickling_and_restarting_change_nothing(algorithm, name, tmp_path):
    seed, log = f"{algorithm} {name}", tmp_path / "lab.csv"
    arguments = {"algorithm": algorithm, "pop_size": 6, "max_evals": BUDGET}
    twin, twin_lab = mo.Optimizer(PROBLEMS[name], seed=3, **arguments), Lab(seed)
    optimizer, lab = mo.Optimizer(PROBLEMS[name], seed=3, log=log, **arguments), Lab(seed)
    breaks = random.Random(seed + "breaks")
    while not twin.done:
        twin_lab.step(twin)
        lab.step(optimizer)
        if (kind := breaks.random()) < 0.08:
            optimizer = mo.Optimizer(PROBLEMS[name], log=log, **arguments)
        elif kind < 0.16:
            optimizer = pickle.loads(pickle.dumps(optimizer))
        assert lab.handed_out == twin_lab.handed_out
    assert state(optimizer) == state(twin)
    assert state(mo.Optimizer(PROBLEMS[name], log=log, **arguments)) == state(twin)
    lab.assert_true(optimizer.result(), name)
    assert (optimizer.result().stopped, optimizer.next_trials(), len(rows(log))) == (
        "budget",
        [],
        40,
    )


@pytest.mark.filterwarnings("ignore:This search differs")
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize("seed", range(5))
def test_a_changed_search_keeps_its_results_and_its_open_trials(seed, name, tmp_path):
    lab, choices, open_trials = Lab(f"{seed} {name}"), random.Random(seed), []
    for budget in (13, 22, 31, BUDGET):
        arguments = {"algorithm": choices.choice(ALGORITHMS), "pop_size": choices.choice([4, 6])}
        for _ in range(2):
            optimizer = mo.Optimizer(
                PROBLEMS[name], seed=3, max_evals=budget, log=tmp_path / "lab.csv", **arguments
            )
            assert [(trial.id, point(trial.x)) for trial in optimizer.open_trials] == open_trials
            assert optimizer.n_evals == len(lab.measured) + lab.n_failed
            for _ in range(8):
                lab.step(optimizer, budget)
            open_trials = [(trial.id, point(trial.x)) for trial in optimizer.open_trials]
    while not optimizer.done:
        lab.step(optimizer)
    lab.assert_true(optimizer.result(), name)
    assert len(rows(tmp_path / "lab.csv")) == optimizer.n_evals == BUDGET


def test_a_changed_search_learns_from_the_results(tmp_path):
    optimizer = mo.Optimizer(NAMES, seed=1, pop_size=6, log=tmp_path / "lab.csv")
    best = {"x1": 0.5, "x2": 0.0}
    optimizer.complete(optimizer.next_trials(3)[1].id, outputs(best), x=best)
    with pytest.warns(match="learns from those 1 evaluations"):
        optimizer = mo.Optimizer(NAMES, "moead-ad-surrogate", log=tmp_path / "lab.csv")
    assert optimizer.result().X.tolist() == [[0.5, 0]]
    assert [trial.id for trial in optimizer.open_trials] == [1, 3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("by_trials", [False, True])
@pytest.mark.parametrize("algorithm", ["moead-ad", "nsga-iii"])
def test_a_raised_budget_goes_on_in_the_middle_of_a_batch(algorithm, by_trials, tmp_path):
    arguments = {"seed": 1, "pop_size": 6, "batch_size": 6}
    for budget in (9, 14, 24):
        optimizer = mo.Optimizer(
            NAMES, algorithm, max_evals=budget, log=tmp_path / "lab.csv", **arguments
        )
        while not optimizer.done:
            designs = optimizer.ask()
            if by_trials and budget > 9:
                optimizer.complete(optimizer.open_trials[-1].id, outputs(designs[-1]))
            else:
                optimizer.tell([*map(outputs, designs)])
    assert len({(row["x1"], row["x2"]) for row in rows(tmp_path / "lab.csv")}) == 24
    if not by_trials:
        problem = mo.Problem(outputs, variables=VARIABLES, objectives=GOALS)
        whole = mo.minimize(problem, algorithm, max_evals=24, **arguments)
        assert optimizer.result().F.tolist() == whole.F.tolist()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_late_results_still_lead_to_the_front(algorithm):
    """The front has x2 = 0, and a random design has 0.5 on average."""
    budget = 60 if "surrogate" in algorithm else 400
    optimizer = mo.Optimizer(NAMES, algorithm, seed=1, pop_size=8, max_evals=budget)
    order, measured = random.Random(1), []
    while not optimizer.done:
        optimizer.next_trials(6 - len(optimizer.open_trials))
        trial = order.choice(optimizer.open_trials)
        optimizer.complete(trial.id, outputs(trial.x))
        measured.append(point(trial.x))
    assert len({*measured}) == budget
    assert np.median(np.array(measured)[budget // 2 :, 1]) < 0.1


@pytest.mark.parametrize("as_table", [False, True])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_rows_with_their_variables_may_be_told_in_any_order(algorithm, as_table):
    in_order, shuffled = (mo.Optimizer(NAMES, algorithm, seed=1, pop_size=6) for _ in range(2))
    for _ in range(4):
        in_order.tell([*map(outputs, in_order.ask(6))])
        told = sorted((x | outputs(x) for x in shuffled.ask(6)), key=lambda row: row["f2"])
        shuffled.tell({name: [row[name] for row in told] for name in told[0]} if as_table else told)
    assert state(shuffled) == state(in_order)


def test_rows_may_be_told_a_few_at_a_time_and_as_they_were_made():
    optimizer = mo.Optimizer(NAMES, seed=1, pop_size=6)
    designs = optimizer.ask()
    made = [*map(rounded, designs[4:1:-1])]
    optimizer.tell([x | outputs(x) for x in made])
    assert optimizer.ask() == [designs[0], designs[1], designs[5]]
    assert {*map(tuple, optimizer.result().X.tolist())} <= {*map(point, made)}


@pytest.mark.parametrize("has_seed", [False, True])
@pytest.mark.parametrize("name", ["array", "limited names"])
def test_a_row_that_is_typed_into_the_log_completes_its_trial(name, has_seed, tmp_path, recwarn):
    log, arguments = tmp_path / "lab.csv", {"seed": 5, "pop_size": 4, "max_evals": 12}
    twin, optimizer = (mo.Optimizer(PROBLEMS[name], log=to, **arguments) for to in (None, log))
    for each in (twin, optimizer):
        first, typed, last = each.next_trials(3)
        each.complete(first.id, outputs(first.x))
    twin.complete(typed.id, outputs(made := rounded(typed.x)), x=made)
    a, b = point(made)
    row = {"x1": a, "x2": b, "f1": a, "f2": 1 - a + b, "width": a, "evaluation": typed.id}
    with log.open("a", newline="") as file:
        writer = csv.DictWriter(file, [*rows(log)[0]], extrasaction="ignore")
        writer.writerow(row | {"search_seed": 5 if has_seed else ""})
    for _ in range(3):
        optimizer = mo.Optimizer(PROBLEMS[name], log=log, **arguments)
        assert state(optimizer) == state(twin)
        for each in (twin, optimizer):
            for trial in each.next_trials(2):
                each.complete(trial.id, outputs(trial.x))
    assert [trial.id for trial in optimizer.open_trials] == [last.id]
    assert rows(log)[1]["evaluation"] == "2" and len(rows(log)) == 8
    assert not [each for each in recwarn if "differs" in str(each.message)]


@pytest.mark.parametrize(
    ("trial", "told", "more", "message"),
    [
        (1, {"f1": 1, "f2": 1}, {}, "complete already"),
        (3, {"f1": 1, "f2": 1}, {}, "not been handed out"),
        (2, {"f1": 1}, {}, "f2"),
        (2, {"f1": 1, "f2": 1}, {"x": {"x3": 0}}, "no variable"),
        (2, {"f1": 1, "f2": 1}, {"x": {"x1": 7}}, "x1"),
        (2, {"x1": 0.5, "f1": 1, "f2": 1}, {}, "as `x`"),
        (2, [1, 2, 3], {}, "2"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_trial_open(trial, told, more, message, tmp_path):
    optimizer = mo.Optimizer(NAMES, seed=1, log=tmp_path / "lab.csv")
    first, _ = optimizer.next_trials(2)
    optimizer.complete(first.id, outputs(first.x))
    before = state(optimizer)
    with pytest.raises(mo.InputError, match=message):
        optimizer.complete(trial, told, **more)
    assert state(optimizer) == before == state(mo.Optimizer(NAMES, log=tmp_path / "lab.csv"))


def test_a_log_is_not_its_own_known_results(tmp_path):
    optimizer = mo.Optimizer(NAMES, seed=1, log=(log := tmp_path / "lab.csv"))
    optimizer.tell([*map(outputs, optimizer.ask(3))])
    with pytest.raises(mo.InputError, match="Remove `known`"):
        mo.Optimizer(NAMES, seed=1, log=log, known=log)


def rows(log):
    with log.open(newline="") as file:
        return [*csv.DictReader(file)]
