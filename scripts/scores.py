"""Makes and checks the file of per-run scores that the reproduction rests on.

python scripts/scores.py export results/paper --out docs/scores.parquet
python scripts/scores.py replay docs/scores.parquet --count 100
"""

import argparse
import math
import random
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import moead_ad as mo
from moead_ad.paper import protocol
from moead_ad_distributed import load_runs
from moead_ad_distributed.report.sources import write_scores

KEY = ["problem", "n_obj", "algorithm", "run"]
EXPORTED = [
    *(*KEY, "column", "seed", "hv", "hv_method", "hv_std_error", "population", "scoring"),
    *("follows_paper", "pop_size", "n_evals", "n_failed", "cpu_seconds", "code_version"),
]


def export(stores: Sequence[str], out: Path) -> None:
    """A run that several stores hold is taken from the first, and must have one score in all."""
    runs = pa.concat_tables(load_runs(store, original=True).select(EXPORTED) for store in stores)
    first: dict[tuple, tuple[int, float]] = {}
    for index, row in enumerate(runs.select([*KEY, "hv"]).to_pylist()):
        *key, hv = row.values()
        if first.setdefault(tuple(key), (index, hv))[1] != hv:
            raise mo.InputError(f"The stores give run {key} different scores. Export them apart.")
    repeats = len(runs) - len(first)
    runs = runs.take(pa.array([index for _, (index, _) in sorted(first.items())], pa.int64()))
    # Digits that mean nothing would be half of the file.
    for name, column in (
        ("cpu_seconds", pc.round(runs["cpu_seconds"], 2)),
        ("hv_std_error", runs["hv_std_error"].cast(pa.float32())),
    ):
        runs = runs.set_column(runs.column_names.index(name), name, column)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_scores(runs, out)
    size = out.stat().st_size / 1000
    print(f"{out}: {len(runs):,} runs, {size:,.0f} kB. {repeats:,} repeats had the same score.")


def score_again(run: Mapping[str, Any]) -> float:
    """One run under the paper's protocol, from its seed alone and without the study runner."""
    name, n_obj, algorithm = run["problem"], run["n_obj"], run["algorithm"]
    problem = mo.get_problem(name, n_obj, precision=protocol.PRECISION)
    options = protocol.algorithm_options(algorithm, name, n_obj)
    result = mo.minimize(problem, algorithm, seed=run["seed"], options=options)
    return max(
        mo.hypervolume(protocol.scaled(name, population.F), protocol.REFERENCE_POINT).value
        for population in result.populations.values()
    )


def replay(scores: Path, count: int, seed: int) -> bool:
    """Whether runs drawn at random all get their recorded score again."""
    runs = pq.read_table(scores).filter(pc.field("follows_paper")).to_pylist()
    drawn, same = random.Random(seed).sample(runs, min(count, len(runs))), 0
    for run in drawn:
        # An exact hypervolume's last digits may depend on how moocore was built.
        if math.isclose(hv := score_again(run), run["hv"], rel_tol=1e-12):
            same += 1
        else:
            print(*(run[name] for name in KEY), f"scores {hv}, not {run['hv']}", flush=True)
    print(f"{same:,} of {len(drawn):,} runs have their recorded score.")
    return same == len(drawn) > 0


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    commands = parser.add_subparsers(dest="command", required=True)
    exporting = commands.add_parser("export", help="gather stores' scores in one Parquet file")
    exporting.add_argument("stores", nargs="+")
    exporting.add_argument("--out", type=Path, required=True)
    replaying = commands.add_parser("replay", help="repeat some of that file's runs")
    replaying.add_argument("scores", type=Path)
    replaying.add_argument("--count", type=int, default=100)
    replaying.add_argument("--seed", type=int, default=0, help="decides which runs are drawn")
    given = parser.parse_args(arguments)
    try:
        if given.command == "replay":
            return 0 if replay(given.scores, given.count, given.seed) else 1
        export(given.stores, given.out)
    except (mo.InputError, OSError, pa.ArrowException) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
