"""What HypE and PICEA-g gain without the handicaps that they were published with.

python -m scripts.reproduction.full_strength docs/scores.parquet
"""

import sys
from collections import defaultdict
from collections.abc import Sequence
from itertools import product

import numpy as np

from moead_ad.paper.protocol import HANDICAPS
from moead_ad_distributed.report.names import algorithm_title
from moead_ad_distributed.report.sources import open_source
from scripts.helpers import exit_status, parser_for, print_header, print_row, tally, verdict

Scores = dict[tuple[str, int], list[float]]  # by problem and n_obj


def against(ours: Scores, theirs: Scores) -> str:
    return tally(verdict(scores, theirs[instance]) for instance, scores in ours.items())


def main(arguments: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("results", help="a Parquet file of scores, or a store")
    scores: dict[str, Scores] = defaultdict(lambda: defaultdict(list))
    for run in open_source(parser.parse_args(arguments).results).runs.to_pylist():
        scores[run["algorithm"]][run["problem"], run["n_obj"]].append(run["hv"])
    rivals = "against itself under the protocol", "against MOEA/AD"
    print_header("at full strength", "problems", "runs", "median gain", *rivals)
    for name, is_minus in product(HANDICAPS, (False, True)):
        full = scores[f"{name}-full"]
        if chosen := {i: hv for i, hv in full.items() if i[0].startswith("minus-") == is_minus}:
            gains = [np.mean(hv) / np.mean(scores[name][i]) - 1 for i, hv in chosen.items()]
            print_row(
                algorithm_title(name),
                "minus" if is_minus else "DTLZ, WFG",
                min(map(len, chosen.values())),
                f"{np.median(gains):+.1%}",
                against(chosen, scores[name]),
                against(chosen, scores["moead-ad"]),
            )


if __name__ == "__main__":
    sys.exit(exit_status(main))
