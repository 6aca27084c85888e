"""What a search returns."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from moead_ad.compiled.arrays import Flags, Indices, Matrix, Vector
from moead_ad.problems.columns import Columns, Record, array_columns
from moead_ad.problems.variables import Choice
from moead_ad.search.extras import decoded, encoded

# Imported on use, so that neither a search nor its kernels' machine code depends on them.
if TYPE_CHECKING:
    from moead_ad.presentation.compromise import Weights
    from moead_ad.presentation.designs import Designs
    from moead_ad.presentation.plot import Plot


@dataclass(frozen=True, eq=False)
class Population:
    """One of an algorithm's final sets, with its dominated and repeated members.

    Attributes:
        X: the designs, a row each.
        F: their objectives, in the problem's own signs.
        feasible: whether each meets the constraints.
    """

    X: Matrix
    F: Matrix
    feasible: Flags


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The front after `n_evals` evaluations."""

    generation: int
    n_evals: int
    F: Matrix
    feasible: Flags


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The distinct non-dominated members of `populations`, and how they were found.

    If nothing feasible was found, they are the least violating ones and `feasible` says so.

    Attributes:
        X: the designs, a row each. A choice or an order is given by indices; `table` has values.
        F: their objectives, in the problem's own signs.
        G: their constraint values: the inequalities, and then the equalities. Within each kind,
            those of `limits` come first.
        feasible: whether each meets the constraints.
        populations: the algorithm's final sets, each a `Population`, by name.
        n_evals: the evaluations made, failed ones included.
        n_failed: those that gave None, NaN or infinity, or whose error was skipped.
        seed: the one to give for the same result again.
        batch_size: as it was given. None stands for one child of a steady-state algorithm, or a
            generation of any other.
        history: the fronts along the way, if asked for. Each has `generation`, `n_evals`, `F` and
            `feasible`.
        stopped: what ended the search: "budget", "time", "callback", "interrupt", or "exhausted"
            if no design was left to try. An outage counts as an interrupt. It is None while an
            `Optimizer` can go on.
    """

    X: Matrix
    F: Matrix
    feasible: Flags
    populations: Mapping[str, Population]
    n_evals: int
    n_failed: int
    seed: int
    batch_size: int | None
    history: tuple[Snapshot, ...] = ()
    G: Matrix = field(default_factory=lambda: np.empty((0, 0)), kw_only=True)
    stopped: str | None = field(default=None, kw_only=True)
    _columns: Columns | None = field(default=None, kw_only=True)
    _n_inequalities: int = field(default=0, kw_only=True)
    _tolerance: float = field(default=0.0, kw_only=True)  # of the equalities
    _extras: Sequence[Record | None] = field(default=(), kw_only=True)

    @property
    def _layout(self) -> Columns:
        """The problem's columns; or plain ones, for a result that was made without them."""
        box = self.X.min(axis=0, initial=0), self.X.max(axis=0, initial=0)
        return self._columns or array_columns(*box, (), np.ones(self.F.shape[1]))

    @property
    def _G(self) -> Matrix:
        return getattr(self, "G", self.X[:, :0])  # the first release pickled none

    def table(self) -> dict[str, NDArray[Any]]:
        """A column for each variable, and then for each output. pandas takes it as it is.

        The array form has x1, x2, ..., f1, f2, ..., and g1, ... and h1, ... for the constraints.
        """
        return self._layout.table(self.X, self.F, self._G, self._n_inequalities, self._extras)

    def choose(self, weights: "Weights" = None) -> int:
        """The row of the balanced compromise, whatever the objectives' units.

        `weights` says how much each objective matters: a dict, with 1 for those left out, or a
        number for each. One with twice the weight gives up about half as much of its range.
        """
        row = self._designs().choose(weights)
        if not self.feasible[row]:
            warnings.warn("The chosen design is infeasible, as all found were.", stacklevel=2)
        return row

    def plot(self, path: str | os.PathLike[str] | None = None, *, title: str = "") -> "Plot":
        """An interactive page of the designs, which a notebook shows.

        A `path` in .html saves it. One in .png, .pdf or .svg saves a picture of the objectives.
        """
        from moead_ad.presentation.plot import Plot

        plot = Plot(self._designs(title))
        if path is not None:
            plot.save(path)
        return plot

    def _repr_html_(self) -> str:
        from moead_ad.presentation.notebook import render_summary

        return render_summary(self._designs())

    def _designs(self, title: str = "") -> "Designs":
        from moead_ad.presentation.designs import MOST_WORDS, Designs, is_number

        table, variables, objectives = self.table(), self._layout.variables, self._layout.objectives
        choices = {}
        for name, kind, place in self._layout.places:
            # An objective stays a number, even if its options are False and True.
            if not isinstance(kind, Choice) or name in objectives:
                continue
            if len(kind.options) <= MOST_WORDS or not all(map(is_number, kind.options)):
                table[name] = np.array(kind.labels)[np.rint(self.X[:, place.start]).astype(int)]
                choices[name] = kind.labels
        logarithmic = [name for name, kind in variables.items() if getattr(kind, "log", False)]
        title = title or "Front"
        if not self.feasible.all():
            title = f"INFEASIBLE: {title}"
        failed = f", {self.n_failed:,} failed" if self.n_failed else ""
        caption = f"{self.n_evals:,} evaluations{failed}, seed {self.seed}"
        is_constrained = self._G.shape[1] or not self.feasible.all()
        return Designs(
            *(table, objectives, list(variables), logarithmic, title, caption, choices),
            feasible=self.feasible.tolist() if is_constrained else None,
            excesses=self._excesses(),
            history=[(each.n_evals, each.F[each.feasible]) for each in self.history],
        )

    def _excesses(self) -> dict[str, Vector]:
        """By how much each design breaks each constraint, by the constraint's title."""
        G, first_equality = self._G.T.copy(), self._n_inequalities
        G[first_equality:] = abs(G[first_equality:]) - self._tolerance
        return dict(zip(self._layout.constraint_titles(first_equality, len(G)), G, strict=False))

    def __repr__(self) -> str:
        kind = "points" if self.feasible.all() else "INFEASIBLE points"
        failed = f", {self.n_failed:,} failed" if self.n_failed else ""
        return (
            f"<Result: {len(self.F)} {kind} in {self.F.shape[1]} objectives, "
            f"{self.n_evals:,} evaluations{failed}, seed {self.seed}>"
        )


class Solutions(NamedTuple):
    """Solutions as a search holds them: points of its space, and every objective minimised."""

    X: Matrix
    F: Matrix
    violation: Vector
    G: Matrix  # the constraint values; it has no columns where they are not needed or not known
    extras: NDArray[np.object_]  # the other outputs: a dict or None for each

    def take(self, rows: Indices | Flags | slice) -> "Solutions":
        columns: list[Any] = [column[rows] for column in self]
        return Solutions(*columns)

    def __reduce__(self) -> tuple[Any, ...]:
        """Islands send many small sets, and bytes pickle several times as fast as arrays."""
        numbers = [(each.shape, each.dtype.char, each.tobytes()) for each in self[:4]]
        return _unpickled, (numbers, self.extras.tolist())

    def snapshot(self, prefix: str) -> dict[str, NDArray[Any]]:
        parts = self._asdict() | {"extras": encoded(self.extras)}
        return {prefix + name: array for name, array in parts.items()}

    def front(self) -> "Solutions":
        """The distinct non-dominated ones among the least violating."""
        from moocore import is_nondominated

        best = self.take(self.violation == self.violation.min(initial=np.inf))
        return best.take(is_nondominated(best.F, keep_weakly=False)) if len(best.F) else best


def solutions(X: Matrix, F: Matrix, violation: Vector | float = 0.0) -> Solutions:
    count = len(X)
    return Solutions(X, F, np.zeros(count) + violation, np.empty((count, 0)), np.full(count, None))


def restored_solutions(arrays: Mapping[str, NDArray[Any]], prefix: str) -> Solutions:
    """The first release saved neither G nor extras."""
    saved = {name: arrays[prefix + name] for name in Solutions._fields if prefix + name in arrays}
    if "extras" in saved:
        saved["extras"] = decoded(saved["extras"])
    return solutions(saved["X"], saved["F"])._replace(**saved)


def _unpickled(numbers: list[tuple[tuple[int, ...], str, bytes]], extras: list[Any]) -> Solutions:
    X, F, violation, G = (np.ndarray(shape, kind, bytearray(raw)) for shape, kind, raw in numbers)
    return Solutions(X, F, violation, G, np.fromiter(extras, object, len(extras)))


def joined(sets: Iterable[Solutions]) -> Solutions:
    """A set that lacks some of the constraint values has NaN for all."""
    sets = [*sets]
    width = max(each.G.shape[1] for each in sets)
    sets = [
        each if each.G.shape[1] == width else each._replace(G=np.full((len(each.F), width), np.nan))
        for each in sets
    ]
    return Solutions(*map(np.concatenate, zip(*sets, strict=True)))
