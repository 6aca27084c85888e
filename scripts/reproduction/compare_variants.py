"""Tabulates a study of algorithms' variants, such as those in configs/checks.

python -m scripts.reproduction.compare_variants results/peer-variants

Each variant is set beside its algorithm's published mean, and tested against that algorithm, which
the study must list too.
"""

import sys
from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy.stats import mannwhitneyu

from moead_ad.paper.published import published_means
from moead_ad_distributed import load_runs
from moead_ad_distributed.store.reader import open_store
from scripts.helpers import print_table

Instance = tuple[str, int]


def main(store: str) -> None:
    scores: dict[str, dict[Instance, list[float]]] = defaultdict(lambda: defaultdict(list))
    seconds: dict[str, float] = defaultdict(float)
    for run in load_runs(store).to_pylist():
        scores[run["algorithm"]][run["problem"], run["n_obj"]].append(run["hv"])
        seconds[run["algorithm"]] += run["cpu_seconds"]
    opened = open_store(store)
    settings = opened.settings()
    name_of = {g.algorithm: settings[g.key]["algorithm"]["name"] for g in opened.shown.groups}
    instances = list(dict.fromkeys(instance for found in scores.values() for instance in found))

    def table(title: str, cell: Callable[[list[float], str, Instance], str]) -> None:
        print_table(
            [title, *(f"{name}, m = {m}" for name, m in instances)],
            (
                [label, *(cell(found[i], name_of[label], i) for i in instances)]
                for label, found in scores.items()
            ),
        )

    table("mean", lambda hv, *_: f"{np.mean(hv):.3f}")
    table(
        "against the published mean",
        lambda hv, name, i: f"{np.mean(hv) / published_means()[*i, name] - 1:+.1%}",
    )
    table("p, by rank sum", lambda hv, name, i: f"{mannwhitneyu(hv, scores[name][i]).pvalue:.2f}")
    for label, taken in seconds.items():
        print(f"{label}: {taken:.0f} s of CPU time")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
