"""The checkpoint format: a NumPy `.npz` of named arrays, with a JSON header. Never a pickle."""

import json
import time
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from moead_ad.atomic import replacing
from moead_ad.driving.drive import Hook
from moead_ad.driving.fronts import History
from moead_ad.driving.run import Health, Run
from moead_ad.driving.watching import Gauge
from moead_ad.errors import InputError
from moead_ad.pulse import Pulse, parsed_pulse
from moead_ad.search.spec import SearchSpec
from moead_ad.version import __version__

FORMAT = "moead-ad checkpoint"
FORMAT_VERSION = 2
CHECKPOINT_SECONDS = 2.0
MAX_BYTES = 8 * 2**30
_ELSEWHERE = "or give another checkpoint path to start afresh"


@dataclass(frozen=True)
class Checkpoint:
    path: Path
    identity: dict[str, Any]
    arrays: dict[str, NDArray[Any]]
    pulse: Pulse | None = None  # the search's, when it was saved

    @property
    def n_failed(self) -> int:
        """For a file without a pulse. A user's algorithm keeps its outputs, and no count."""
        arrays = self.arrays.items()
        counted = sum(int(array) for name, array in arrays if name.endswith("nursery.n_failed"))
        outputs = (array for name, array in arrays if name.endswith("own.F"))
        return counted + sum(int((~np.isfinite(F)).any(axis=-1).sum()) for F in outputs)

    @property
    def n_evals(self) -> int:
        """Of one search, or of all its islands. 0 if the file does not say."""
        if "standings" in self.arrays:
            return int(self.arrays["standings"][:, 0].sum())
        return int(self.arrays.get("nursery.n_evals", self.arrays.get("own.n_evals", 0)))

    def require(self, identity: Mapping[str, Any]) -> None:
        """Refuse to be resumed by any other search than the one that was saved.

        What a later release adds to an identity is absent from the saved one. It then stands for
        its default: an option's own, and for any other field an empty value.
        """
        saved, given = _flattened(self.identity), _flattened(json.loads(json.dumps(identity)))
        for name in {**given, **saved}:
            is_new_and_unused = name not in saved and given[name] in (None, False, "", [])
            if saved.get(name) != given.get(name) and not is_new_and_unused:
                raise InputError(
                    f"The checkpoint {self.path} is of another search: its {name} is "
                    f"{saved.get(name)!r:.200}, not {given.get(name)!r:.200}. "
                    f"Use the same arguments, {_ELSEWHERE}."
                )

    def require_budget(self, n_evals: int, spec: SearchSpec) -> None:
        """Of the search, or of one of its islands. Only what a log has spent may pass a budget."""
        if n_evals > max(budget := spec.settings.budget, len(spec.spent)):
            who = "an island" if "standings" in self.arrays else "the search"
            raise InputError(
                f"In the checkpoint {self.path} {who} has made {n_evals:,} evaluations, more than "
                f"its budget of {budget:,}. Raise the budget, or give another path."
            )

    @contextmanager
    def restoring(self) -> Iterator[None]:
        """Turns an array that is missing or misshapen into one message."""
        try:
            yield
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"The checkpoint {self.path} is damaged ({error}). Restore it, {_ELSEWHERE}."
            ) from error


class Saving(Hook):
    """Saves a run and its history at the start, every few seconds, and at the end.

    While failures may turn out to be an outage, the checkpoint from before them is kept. So is
    the first one while all evaluations have failed, since the cause is probably not in the designs.
    """

    def __init__(
        self, path: Path, identity: Mapping[str, Any], history: History, gauge: Gauge
    ) -> None:
        self._path, self._identity, self._history, self._gauge = path, identity, history, gauge
        self._save_at, self._n_saved = 0.0, -1

    @contextmanager
    def watching(self, run: Run) -> Iterator[None]:
        self._save(run)  # finds a bad path before any work is done
        try:
            yield
            self._gauge.see_front(run, at_once=True)  # never after an error, when saving is urgent
        finally:
            if _is_worth_saving(run.health()):
                self._save_or_warn(run)

    def look(self, run: Run) -> None:
        is_due = time.monotonic() >= self._save_at and run.n_evals != self._n_saved
        if is_due and _is_worth_saving(health := run.health()) and not health.may_be_outage:
            self._gauge.see_front(run)
            self._save_or_warn(run)

    def _save_or_warn(self, run: Run) -> None:
        try:
            self._save(run)
        except InputError as error:
            # Stopping would lose the work that the checkpoint is there to keep.
            warnings.warn(f"{error} The search goes on.", RuntimeWarning, stacklevel=1)

    def _save(self, run: Run) -> None:
        began = time.monotonic()
        if (arrays := run.snapshot()) is None:
            return
        self._n_saved, pulse = run.n_evals, self._gauge.pulse_of(run)
        try:
            write_checkpoint(self._path, self._identity, arrays | self._history.snapshot(), pulse)
        finally:
            # A large state is saved less often, so that saving takes a twentieth of the time.
            self._save_at = began + max(CHECKPOINT_SECONDS, 20 * (time.monotonic() - began))


def _is_worth_saving(health: Health) -> bool:
    return not health.outages and not 0 < health.n_evals == health.n_failed


def write_checkpoint(
    path: Path, identity: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]], pulse: Pulse
) -> None:
    """Replace `path` in one step, so that a kill leaves the old checkpoint or the new."""
    header = {"format": FORMAT, "version": FORMAT_VERSION, "package": __version__}
    text = json.dumps(header | {"identity": identity, "pulse": asdict(pulse)}).encode()
    try:
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, header=np.frombuffer(text, np.uint8), **arrays)
    except OSError as error:
        raise InputError(
            f"Cannot write the checkpoint {path}: {error.strerror}. Any earlier one is intact. "
            "Free some space, or choose a path that can be written."
        ) from error


def read_checkpoint(path: Path) -> Checkpoint | None:
    """The checkpoint at `path`, or None if there is no file or an empty one."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it holds over {MAX_BYTES >> 30} GiB")
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        header = json.loads(arrays.pop("header").tobytes())
        if header["format"] != FORMAT:
            raise ValueError(f"its format is {header['format']!r}")
        is_newer, identity = header["version"] > FORMAT_VERSION, dict(header["identity"])
    except Exception as error:  # a damaged zip file can raise nearly anything
        raise InputError(
            f"{path} is not a checkpoint, or is damaged ({error}). Restore it, {_ELSEWHERE}."
        ) from error
    if is_newer:
        raise InputError(
            f"The checkpoint {path} has format version {header['version']}, and this release "
            f"reads up to {FORMAT_VERSION}. Upgrade moead-ad."
        )
    return Checkpoint(path, identity, arrays, parsed_pulse(header.get("pulse")))


def _flattened(identity: Mapping[str, Any]) -> dict[str, Any]:
    if identity.get("algorithm") in ALGORITHM_NAMES and isinstance(identity.get("options"), dict):
        algorithm = get_algorithm(identity["algorithm"])
        identity = {**identity, "options": algorithm.resolve_options() | identity["options"]}
        if identity.get("revision") in range(algorithm.revision):  # its state is migrated
            identity = {**identity, "revision": algorithm.revision}
    flat: dict[str, Any] = {}
    for name, value in identity.items():
        if isinstance(value, dict):
            flat |= {f"{name}.{key}": inner for key, inner in _flattened(value).items()}
        else:
            flat[name] = value
    return flat
