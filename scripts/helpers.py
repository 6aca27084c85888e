"""What the benchmarks and the reproduction share.

Run each of them as a module, from the repository's folder: `python -m scripts.benchmarks.speed`.
"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
from scipy.stats import mannwhitneyu

import moead_ad as mo
from moead_ad.compiled.arrays import Matrix
from moead_ad.paper import protocol


def print_header(*cells: object) -> None:
    """Starts a Markdown table."""
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_table(headers: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print_header(*headers)
    for row in rows:
        print_row(*row)
    print()


def paper_problem(name: str, n_obj: int, algorithm: str | None = None) -> mo.Problem:
    return mo.get_problem(name, n_obj, **protocol.problem_options(algorithm, name))


def paper_score(name: str, *sets: Matrix) -> float:
    """The hypervolume of the best of the sets, in the paper's scoring box."""
    return max(
        mo.hypervolume(protocol.scaled(name, F), protocol.REFERENCE_POINT).value for F in sets
    )


def paper_run(name: str, n_obj: int, algorithm: str, seed: int) -> float:
    """The score of one run under the paper's protocol, made without the study runner."""
    options = protocol.algorithm_options(algorithm, name, n_obj)
    result = mo.minimize(
        paper_problem(name, n_obj, algorithm), algorithm, seed=seed, options=options
    )
    return paper_score(name, *(population.F for population in result.populations.values()))


def verdict(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """For scores where higher is better, by the rank-sum test at 5%."""
    test = mannwhitneyu(ours, theirs)
    if not test.pvalue < 0.05:
        return "tie"
    return "better" if 2 * test.statistic > len(ours) * len(theirs) else "worse"


def tally(verdicts: Iterable[str]) -> str:
    """The numbers of better, tie and worse."""
    counts = Counter(verdicts)
    return ", ".join(str(counts[each]) for each in ("better", "tie", "worse"))


def parser_for(documentation: str | None) -> argparse.ArgumentParser:
    return argparse.ArgumentParser(
        description=documentation, formatter_class=argparse.RawTextHelpFormatter
    )


def run_parts(documentation: str | None, *parts: Callable[[], None]) -> None:
    """Runs the functions that the command line names, or else all of them."""
    by_name, parser = {part.__name__: part for part in parts}, parser_for(documentation)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(by_name))
    wanted = parser.parse_args().parts
    if unknown := [name for name in wanted if name not in by_name]:
        parser.error(f"no part is called {unknown[0]!r}. Choose from {', '.join(by_name)}.")
    for name in wanted or by_name:
        by_name[name]()


def kept(file: Path, key: str, compute: Callable[[], Any]) -> Any:
    """A rival's slow result: computed once, and from then on read from a JSON file."""
    results = json.loads(file.read_text()) if file.exists() else {}
    if key not in results:
        file.parent.mkdir(parents=True, exist_ok=True)
        results[key] = compute()
        file.write_text(json.dumps(results))
    return results[key]


def exit_status(action: Callable[[], int | None]) -> int:
    """Bad input gets one line and the status 2, as from `moead-ad`."""
    try:
        return action() or 0
    except (mo.InputError, OSError, pa.ArrowException) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
