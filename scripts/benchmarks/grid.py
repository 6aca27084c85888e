"""What one run of each of the paper's 1,300 cells costs, beside what --dry-run expects. Linux only.

python -m scripts.benchmarks.grid results/one-seed    # 20 minutes on two cores, otherwise idle
python -m scripts.benchmarks.grid results/few --n-obj 3    # more options go to `moead-ad run`
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow.compute as pc

from moead_ad_distributed import load_runs

MOEAD_AD = [sys.executable, "-m", "moead_ad_distributed"]


def descendants(pid: int) -> Iterator[int]:
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        for child in map(int, listing.read_text().split()):
            yield child
            yield from descendants(child)


def actors_peak_mb(study: subprocess.Popen[bytes]) -> float:
    """Waits for the study. The kernel keeps each process's peak, so a slow poll misses little."""
    peak = 0.0
    while study.poll() is None:
        with suppress(OSError, IndexError):  # a process that has just ended
            for folder in (Path(f"/proc/{pid}") for pid in descendants(study.pid)):
                if (folder / "cmdline").read_bytes().startswith(b"ray::"):
                    kibibytes = (folder / "status").read_text().split("VmHWM:")[1].split()[0]
                    peak = max(peak, int(kibibytes) * 1024 / 1e6)
        time.sleep(1)
    return peak


def main(store: str, *options: str) -> None:
    if Path(store).exists():
        sys.exit(f"{store} exists, and its runs would not be timed. Give a new folder.")
    command = [*MOEAD_AD, "run", "paper", "--runs", "1", *options]
    subprocess.run([*command, "--dry-run"], check=True)
    study = subprocess.Popen([*command, "--out", store], stdout=subprocess.DEVNULL)
    peak = actors_peak_mb(study)
    if study.returncode:
        sys.exit(study.returncode)

    runs = load_runs(store)
    total = pc.sum(runs["cpu_seconds"]).as_py()
    print(f"Measured: {total / 3600:.4f} core-hours. An actor peaked at {peak:.0f} MB.")
    parts = runs.group_by("column").aggregate([("cpu_seconds", "sum")])
    for part in parts.sort_by([("cpu_seconds_sum", "descending")]).to_pylist():
        print(f"{part['cpu_seconds_sum'] / total:6.1%} {part['column']}")
    print(f"{pc.sum(runs['scoring_seconds']).as_py() / total:6.1%} of all that is scoring")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] and sys.argv[1][0] != "-" else sys.exit(__doc__)
