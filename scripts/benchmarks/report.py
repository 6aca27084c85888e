"""Times `moead-ad report` on a made-up store of the paper's size: 40,300 runs with their fronts.

python -m scripts.benchmarks.report [--keep FOLDER] [--against CHECKOUT]

The store takes about 500 MB of disk. Exits with 1 if the report takes over 60 s or 1 GB. With
--against, a checkout of the first release with its own .venv reports on the same store, and this
one must take at most half its processor time.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa

from moead_ad.paper import protocol
from moead_ad.paper.published import published_means
from moead_ad_distributed import load_runs
from moead_ad_distributed.store import schema
from moead_ad_distributed.store.location import open_location
from moead_ad_distributed.store.migration import MARKER, migrate
from moead_ad_distributed.store.parts import write_part
from moead_ad_distributed.store.views import Group, write_view
from moead_ad_distributed.study.plan import make_plan
from moead_ad_distributed.study.spec import read_study
from scripts.helpers import parser_for

MOST_SECONDS, MOST_MEGABYTES = 60, 1000


def group_rows(group: Group, rng: np.random.Generator) -> pa.Table:
    """Scores scattered about the published mean, and random points on a sphere as fronts."""
    size = protocol.POP_SIZES[group.n_obj]
    names = ("diversity", "convergence") if group.algorithm == "moead-ad" else ("population",)
    mean = published_means()[group.problem, group.n_obj, group.algorithm]
    shared = {
        **group.model_dump(include={"problem", "n_obj", "algorithm", "key"}),
        "hv_method": "made up",
        "hv_std_error": 1e-5 * mean * (group.n_obj > 5),
        "population": names[0],
        "follows_paper": True,
        "n_evals": size * (protocol.generations(group.problem, group.n_obj) or 0),
    }
    scores = mean * rng.normal(rng.normal(1, 0.01), 0.004, group.runs)
    rows = [{**shared, "run": run, "hv": score} for run, score in enumerate(scores)]

    def population(name: str) -> schema.StoredPopulation:
        F = rng.standard_normal((size, group.n_obj)) ** 2
        return schema.StoredPopulation(
            name, F / np.linalg.norm(F, axis=1)[:, None], np.ones(size, bool)
        )

    fronts = schema.encode_populations([[population(name) for name in names] for _ in rows])
    table = pa.Table.from_pylist(rows, schema.RUNS)
    return table.set_column(schema.RUNS.get_field_index("populations"), "populations", fronts)


def write_store(folder: Path) -> None:
    location, rng = open_location(folder), np.random.default_rng(0)
    view = make_plan(read_study("paper")).view
    measures = {(i.problem, i.n_obj): i.known.id for i in view.instances if i.known}
    migrate(location)
    write_view(location, view)
    for start in range(0, len(view.groups), 50):
        groups = view.groups[start : start + 50]
        runs = pa.concat_tables(group_rows(group, rng) for group in groups)
        measure = [measures[group.instance] for group in groups for _ in range(group.runs)]
        scores = runs.rename_columns(schema.HV_COLUMNS).append_column("measure", [measure])
        final = scores.drop_columns("n_evals")  # only the points of a curve have that
        write_part(location, "scores", schema.conform(final, schema.SCORES))
        write_part(location, "runs", runs)


def write_released_store(folder: Path, checkout: Path) -> None:
    """In format 1, which both can read. That release's script leaves out the scoring boxes."""
    program = "import sys, benchmark_report as b; b.write_store(b.Path(sys.argv[1]))"
    python = checkout / ".venv" / "bin" / "python"
    subprocess.run([python, "-c", program, folder], cwd=checkout / "scripts", check=True)
    study = json.loads((folder / MARKER).read_text())
    for instance in study["instances"]:
        instance["known"] = {"id": "box", "text": "paper box, reference point 2"}
    (folder / MARKER).write_text(json.dumps(study))


def measure(folder: Path, python: Path) -> tuple[float, bool]:
    """The processor's seconds, and whether the report keeps within the limits."""
    command = [python.with_name("moead-ad"), "report", folder]
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    if status:
        sys.exit("The report failed.")
    megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    stored = sum(path.stat().st_size for path in folder.glob("runs/*")) / 1e6
    page = (folder / "report" / "index.html").stat().st_size / 1e6
    print(f"{len(load_runs(folder)):,} runs, {stored:.0f} MB stored; a page of {page:.1f} MB")
    busy = usage.ru_utime + usage.ru_stime
    print(f"{seconds:.1f} s ({busy:.1f} s of processor), {megabytes:.0f} MB at the peak")
    return busy, seconds < MOST_SECONDS and megabytes < MOST_MEGABYTES


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--keep", type=Path, help="keep the store here, or reuse it")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    given = parser.parse_args()
    rival = given.against and given.against.resolve()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (given.keep or Path(temporary)).resolve()
        if not (folder / MARKER).exists():
            write_released_store(folder, rival) if rival else write_store(folder)
        ours, passes = measure(folder, Path(sys.executable))
        if rival:
            theirs, _ = measure(folder, rival / ".venv" / "bin" / "python")
            print(f"{ours / theirs:.2f} of the first release's processor time")
            passes &= ours <= theirs / 2
        sys.exit(0 if passes else 1)


if __name__ == "__main__":
    main()
