"""`moead-ad list`."""

import textwrap


def command() -> None:
    """List the presets, problems and algorithms."""
    from rich.console import Console

    from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
    from moead_ad.problems.benchmarks.registry import SUITE_NAMES, suite_of

    from ..study.progress import say
    from ..study.spec import presets

    console = Console()
    studies = {name: text.partition("\n")[0].lstrip("# ") for name, text in presets().items()}
    algorithms = {name: get_algorithm(name).title for name in ALGORITHM_NAMES}
    algorithms["moead"] = "In a study: moead-ipbi on a minus problem, and moead-pbi elsewhere"
    width = 2 + max(map(len, [*studies, *algorithms, *SUITE_NAMES]))
    for heading, entries in (("Presets", studies), ("Algorithms", algorithms)):
        say(console, heading)
        say(console, "".join(f"  {name:<{width}}{text}\n" for name, text in entries.items()))
    say(console, "Problems by suite, for any number of objectives from 2 unless it is given")
    for suite, names in SUITE_NAMES.items():
        counts = {name: suite_of(name).fixed_n_obj.get(name) for name in names}
        listed = " ".join(f"{name}({count})" if count else name for name, count in counts.items())
        say(
            console,
            textwrap.fill(
                listed,
                80,
                break_on_hyphens=False,
                initial_indent=f"  {suite:<{width}}",
                subsequent_indent=" " * (2 + width),
            ),
        )
