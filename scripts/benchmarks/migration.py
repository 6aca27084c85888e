"""Does migration help? Four islands against the same four without it, and against one.

python -m scripts.benchmarks.migration                      # the defaults, on the reported seeds
python -m scripts.benchmarks.migration --first-seed 1 --runs 3 --interval 10 --migrants 20
"""

import argparse
import json
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

import moead_ad as mo
from moead_ad.islands import minimize_islands
from moead_ad.paper import protocol
from scripts.helpers import paper_problem, paper_score, parser_for, print_header, print_row, verdict

PROBLEMS = ("dtlz1", "dtlz3", "wfg1", "wfg2", "wfg9", "minus-wfg1")
N_OBJ, ISLANDS = 5, 4
RIVALS = ("no migration", "one island")
MARKS = {"better": "+", "tie": "=", "worse": "−"}
SCORES = ("210 points, chosen by hypervolume", "the whole front")


def scores(name: str, F: np.ndarray) -> list[float]:
    """Every front is cut to size by the same selection, so that only the searches differ."""
    sets = F[mo.select_by_hypervolume(F, protocol.POP_SIZES[N_OBJ])], F
    return [paper_score(name, each) for each in sets]


def one_seed(name: str, seed: int, migration: dict[str, Any]) -> dict[str, list[float]]:
    """Scores by "generations/arm". Longer runs continue the shorter ones' checkpoints."""
    problem = paper_problem(name, N_OBJ, "moead-ad")
    full, found = protocol.GENERATIONS[name.removeprefix("minus-")][1], {}
    with tempfile.TemporaryDirectory() as folder:

        def search(arm: str, generations: int, **arguments: Any) -> Any:
            saved = Path(folder, arm)
            result = minimize_islands(
                problem, seed=seed, generations=generations, checkpoint=saved, **arguments
            )
            found[f"{budget}/{arm}"] = scores(name, result.F)
            return result

        for budget in (full // 4, full):
            search("migration", budget, islands=ISLANDS, **migration)
            apart = search(RIVALS[0], budget, islands=ISLANDS, topology="none")
            found[f"{budget}/{RIVALS[1]}"] = scores(name, apart.islands[0].F)
    return found


def print_scores(samples: dict[tuple[str, int], dict[str, list[list[float]]]], score: int) -> None:
    print(f"\nMean hypervolume of {SCORES[score]}. Migration is better (+), worse (−) or level (=)")
    print("by the rank-sum test at 5%.")
    print_header("problem", "generations", "migration", *RIVALS)
    marks = defaultdict(list)
    for (name, generations), arms in samples.items():
        ours = np.array(arms["migration"])[:, score]
        cells = [f"{ours.mean():.4f}"]
        for rival in RIVALS:
            theirs = np.array(arms[rival])[:, score]
            marks[rival].append(MARKS[verdict(ours, theirs)])
            cells.append(f"{theirs.mean():.4f} {marks[rival][-1]}")
        print_row(name, generations, *cells)
    totals = ("/".join(str(marks[rival].count(mark)) for mark in "+=−") for rival in RIVALS)
    print_row("+/=/−", "", "", *totals)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--runs", type=int, default=11)
    parser.add_argument("--first-seed", type=int, default=101)
    parser.add_argument("--keep", type=Path, help="a folder of scores, to resume from")
    for name, kind in (("topology", str), ("interval", int), ("migrants", int), ("emigrants", str)):
        parser.add_argument(f"--{name}", type=kind, default=argparse.SUPPRESS)
    migration = vars(parser.parse_args())
    runs, first, keep = (migration.pop(name) for name in ("runs", "first_seed", "keep"))

    samples: dict[tuple[str, int], Any] = defaultdict(lambda: defaultdict(list))
    for seed in range(first, first + runs):
        for name in PROBLEMS:
            saved = keep and keep / "-".join(map(str, (name, seed, *sorted(migration.items()))))
            is_known = saved and saved.exists()
            found = json.loads(saved.read_text()) if is_known else one_seed(name, seed, migration)
            if saved:
                keep.mkdir(parents=True, exist_ok=True)
                saved.write_text(json.dumps(found))
            for key, values in found.items():
                generations, arm = key.split("/")
                samples[name, int(generations)][arm].append(values)
    for score in range(len(SCORES)):
        print_scores(samples, score)


if __name__ == "__main__":
    main()
