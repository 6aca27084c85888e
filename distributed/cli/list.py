"""`moead-ad list`."""


def command() -> None:
    """List the presets, problems and algorithms."""
    from rich.console import Console

    from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
    from moead_ad.problems.benchmarks.registry import SUITES

    from ..study.progress import say
    from ..study.spec import presets

    console = Console()
    studies = {name: text.partition("\n")[0].lstrip("# ") for name, text in presets().items()}
    algorithms = {name: get_algorithm(name).title for name in ALGORITHM_NAMES}
    algorithms["moead"] = "In a study: moead-ipbi on a minus problem, and moead-pbi elsewhere"
    for heading, entries in (("Presets", studies), ("Algorithms", algorithms)):
        say(console, heading)
        say(console, "".join(f"  {name:<15}{text}\n" for name, text in entries.items()))
    say(console, "Problems, for any number of objectives from 2 unless it is given")
    for suite in SUITES:
        counts = {name: f"({count})" for name, count in suite.fixed_n_obj.items()}
        for prefix in ("", "minus-") if suite.negated_box else ("",):
            say(console, "  " + " ".join(prefix + n + counts.get(n, "") for n in suite.indices))
