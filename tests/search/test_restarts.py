"""A logged search is killed and changed at random, and no evaluation is lost or paid for twice.

The oracle is a ledger, to which the simulation itself adds each design that it has finished.
"""

import csv
import json
import os
import random
import signal
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import pytest

import moead_ad as mo
from moead_ad.islands import minimize_islands

pytestmark = pytest.mark.filterwarnings("ignore:This search differs", "ignore:No feasible")

CONSTRAINTS = [lambda a, b: b - 0.8, lambda a, b: 0.2 - a, lambda a, b: a - 0.7]
CHOICES = {
    "max_evals": [72, 90, 101, 130],
    "pop_size": [6, 8, 11],
    "algorithm": ["moead-ad", "moead-ad-plus", "nsga-iii", "walk"],
    "options": [None, {"mutation_eta": 7}],
    "islands": [None, None, 2, 3],
    "in_flight": [None, None, 5],
}


class Walk:
    """A user's algorithm. Each design depends on all the results before it."""

    def __init__(self, seed, pop_size, mutation_eta=20):
        self.random, self.step = np.random.default_rng(seed), 1 / (pop_size + mutation_eta)
        self.X, self.total = [], 0.0

    def ask(self):
        self.asked = (self.random.random(2) + self.step * self.total) % 1
        return [self.asked]

    def tell(self, F, violation):
        self.X.append(self.asked)
        self.total += min(F.sum() + violation.sum(), 5)

    def immigrate(self, X, F):
        self.total += F.sum()

    def result(self):
        return self.X


class Story:
    """One user's attempts at one problem, in a folder."""

    def __init__(self, folder, seed):
        folder.mkdir()
        self.folder, self.random = folder, random.Random(seed)
        self.has_names, self.has_checkpoint, self.fails, self.has_threads = (
            bool(seed >> bit & 1) for bit in range(4)
        )
        # A failure that ends in another thread during a Ctrl-C is rightly left out of the log.
        self.has_threads &= not self.fails
        self.n_constraints = self.random.randrange(2)
        self.arguments = {name: self.random.choice(each) for name, each in CHOICES.items()}
        self.checkpoint = folder / "0.npz"
        (folder / "ledger").touch()

    @property
    def finished(self):
        return [tuple(json.loads(line)) for line in (self.folder / "ledger").open()]

    @property
    def logged(self):
        with (self.folder / "log.csv").open(newline="") as file:
            return [(float(row["x1"]), float(row["x2"])) for row in csv.DictReader(file)]

    def change(self):
        name = self.random.choice([*CHOICES, "constraints"])
        if name == "constraints":
            self.n_constraints = min(self.n_constraints + 1, len(CONSTRAINTS))
        else:
            others = [each for each in CHOICES[name] if each != self.arguments[name]]
            self.arguments[name] = self.random.choice(others)

    def search(self, end_at=None, end=None):
        """With the log. It follows the advice to leave another search's checkpoint alone."""
        for attempt in range(2):
            files = {"checkpoint": self.checkpoint} if self.has_checkpoint else {}
            try:
                return self._search(
                    self._problem(end_at, end), log=self.folder / "log.csv", **files
                )
            except mo.InputError as refusal:
                if attempt or "path" not in str(refusal):
                    raise
                self.checkpoint = self.folder / f"{int(self.checkpoint.stem) + 1}.npz"

    def unbroken(self):
        return self._search(self._problem(None, None, ledger=Path(os.devnull)))

    def kill(self, is_real):
        end_at = self.random.randrange(1, 45)
        if not is_real:
            with suppress(KeyboardInterrupt):
                self.search(end_at, lambda: signal.default_int_handler(signal.SIGINT, None))
            return
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
        if not child:
            try:
                self.has_threads = False  # or one could be between the ledger and the log
                self.search(end_at, lambda: os.kill(os.getpid(), signal.SIGKILL))
                os._exit(0)
            finally:
                os._exit(1)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) in (0, -signal.SIGKILL)

    def _problem(self, end_at, end, ledger=None):
        numbers, constraints = count(1), CONSTRAINTS[: self.n_constraints]

        def simulate(a, b):
            if next(numbers) == end_at:
                end()
            with (ledger or self.folder / "ledger").open("a") as file:
                file.write(json.dumps([a, b]) + "\n")
            return [np.nan if self.fails and 0.4 < b < 0.5 else a, 1 - a + b]

        def limits(a, b):
            return [each(a, b) for each in constraints]

        if not self.has_names:
            rules = {"constraints": lambda x: limits(*x)} if constraints else {}
            return mo.Problem(lambda x: simulate(*x), [0, 0], 1, 2, **rules)
        return mo.Problem(
            lambda design: dict(zip("fg", simulate(*design.values()), strict=True)),
            variables={"x1": mo.Real(0, 1), "x2": mo.Real(0, 1)},
            objectives={"f": "min", "g": "min"},
            **{"constraints": lambda design: limits(*design.values())} if constraints else {},
        )

    def _search(self, problem, **files):
        arguments = self.arguments | files | {"seed": 7}
        if arguments["algorithm"] == "walk":
            arguments["algorithm"] = Walk
        if islands := arguments.pop("islands"):
            return minimize_islands(problem, islands=islands, interval=2, **arguments)
        if not (self.has_threads and arguments["in_flight"]):
            return mo.minimize(problem, **arguments)
        with ThreadPoolExecutor(3) as pool:
            return mo.minimize(problem, executor=pool, **arguments)

    def assert_true(self, result):
        X = result.X.tolist()
        assert X and {*map(tuple, X)} <= {*self.finished}
        assert result.F.tolist() == [[a, 1 - a + b] for a, b in X]
        constraints = CONSTRAINTS[: self.n_constraints]
        assert result.feasible.tolist() == [all(g(*x) <= 0 for g in constraints) for x in X]


def bits(result):
    return result.X.tolist(), result.F.tolist(), result.n_evals, result.n_failed


@pytest.mark.parametrize("seed", range(16))
def test_an_unchanged_call_gives_the_unbroken_bits(seed, tmp_path):
    story = Story(tmp_path / "story", seed)
    whole = story.unbroken()
    for attempt in range(3):
        story.kill(is_real=attempt == seed % 3)
        assert sorted(story.logged) == sorted(story.finished)
    assert bits(story.search()) == bits(whole)
    assert len(story.finished) == story.arguments["max_evals"]
    assert sorted(story.logged) == sorted(story.finished)


@pytest.mark.parametrize("seed", range(40))
def test_a_changed_call_pays_only_the_rest_of_its_budget(seed, tmp_path):
    story = Story(tmp_path / "story", seed)
    story.unbroken()  # so that a fork finds its kernels loaded
    for attempt in range(4):
        before = story.finished
        story.kill(is_real=attempt == 0 and seed % 3 == 0)
        assert sorted(story.logged) == sorted(story.finished)
        assert len(story.finished) <= max(len(before), story.arguments["max_evals"])
        if story.random.random() < 0.8:
            story.change()
    expected = max(len(story.finished), story.arguments["max_evals"])
    story.assert_true(result := story.search())
    assert story.arguments["max_evals"] <= result.n_evals <= len(story.finished) == expected
    assert bits(story.search()) == bits(result)
    assert sorted(story.logged) == sorted(story.finished)
    assert len(story.finished) == expected
    if story.has_names:  # on arrays, even an unbroken search may breed a copy
        assert len({*story.finished}) == expected


@pytest.mark.parametrize("kind", ["constraints", "precheck"])
@pytest.mark.parametrize("search", [mo.minimize, partial(minimize_islands, islands=2)])
def test_a_rule_that_is_added_applies_to_the_logged_results(search, kind, tmp_path):
    def problem(*rules):
        function = {kind: lambda x: [rule(*x) for rule in rules]}
        return mo.Problem(lambda x: [x[0], 1 - x[0] + x[1]], [0, 0], 1, 2, **function)

    arguments = {"seed": 1, "pop_size": 8, "max_evals": 80, "log": tmp_path / "log.csv"}
    arguments |= {"checkpoint": tmp_path / "search.npz"} if kind == "constraints" else {}
    assert search(problem(CONSTRAINTS[0]), **arguments).X[:, 0].max() > 0.7
    result = search(problem(CONSTRAINTS[0], CONSTRAINTS[2]), **arguments)
    assert result.feasible.all() and result.X[:, 0].max() <= 0.7
