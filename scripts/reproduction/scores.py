"""Makes and checks the file of per-run scores that the reproduction rests on.

python -m scripts.reproduction.scores export results/paper --out docs/scores.parquet
python -m scripts.reproduction.scores replay docs/scores.parquet --count 100
"""

import math
import random
import sys
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import moead_ad as mo
from moead_ad_distributed import load_runs
from moead_ad_distributed.store.scores_file import scores_file, write_scores
from scripts.helpers import exit_status, paper_run, parser_for

KEY = ["problem", "n_obj", "algorithm", "run"]
EXPORTED = [
    *(*KEY, "column", "seed", "hv", "hv_method", "hv_std_error", "population", "scoring"),
    *("follows_paper", "pop_size", "n_evals", "n_failed", "cpu_seconds", "code_version"),
    *("key", "measure"),  # by which `run --reuse` recognises them
]


def first_scores(store: str) -> pa.Table:
    path = scores_file(store)
    return (pq.read_table(path) if path else load_runs(store, original=True)).select(EXPORTED)


def export(stores: Sequence[str], out: Path) -> None:
    """A run that several stores hold is taken from the first, and must have one score in all."""
    runs = pa.concat_tables(map(first_scores, stores), promote_options="permissive")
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
    write_scores(runs, out.resolve())  # docs/scores.parquet is a link
    size = out.stat().st_size / 1000
    print(f"{out}: {len(runs):,} runs, {size:,.0f} kB. {repeats:,} repeats had the same score.")


def replay(scores: Path, count: int, seed: int) -> bool:
    """Whether runs drawn at random all get their recorded score again."""
    runs = pq.read_table(scores).filter(pc.field("follows_paper")).to_pylist()
    drawn, same = random.Random(seed).sample(runs, min(count, len(runs))), 0
    for run in drawn:
        hv = paper_run(run["problem"], run["n_obj"], run["algorithm"], run["seed"])
        # An exact hypervolume's last digits may depend on how moocore was built.
        if math.isclose(hv, run["hv"], rel_tol=1e-12):
            same += 1
        else:
            print(*(run[name] for name in KEY), f"scores {hv}, not {run['hv']}", flush=True)
    print(f"{same:,} of {len(drawn):,} runs have their recorded score.")
    return same == len(drawn) > 0


def main(arguments: Sequence[str] | None = None) -> int:
    parser = parser_for(__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    exporting = commands.add_parser("export", help="gather stores' scores in one Parquet file")
    exporting.add_argument("stores", nargs="+", help="stores, or files that this wrote")
    exporting.add_argument("--out", type=Path, required=True)
    replaying = commands.add_parser("replay", help="repeat some of that file's runs")
    replaying.add_argument("scores", type=Path)
    replaying.add_argument("--count", type=int, default=100)
    replaying.add_argument("--seed", type=int, default=0, help="decides which runs are drawn")
    given = parser.parse_args(arguments)
    if given.command == "replay":
        return 0 if replay(given.scores, given.count, given.seed) else 1
    export(given.stores, given.out)
    return 0


if __name__ == "__main__":
    sys.exit(exit_status(main))
