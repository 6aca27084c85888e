"""A file of scores: one Parquet table with a row for each run, and no fronts."""

import filecmp
from importlib.resources import files
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from moead_ad.atomic import replacing
from moead_ad.errors import InputError
from moead_ad.indicators.registry import INDICATORS
from moead_ad.tables.paths import home_expanded

SCORES_FORMAT = 1
PUBLISHED = "published"  # names the scores of the reproduction, which come with the package
MOST_RUNS = 2_000_000
_FORMAT_KEY = b"moead_ad_scores_format"
_SCORE_FIELDS = [indicator.field for indicator in INDICATORS]
_REMARKS = ("pop_size", "seed")  # only for messages, so any other type of them is passed over
_KEY_TYPES = {
    "problem": pa.string(),
    "n_obj": pa.int32(),
    "algorithm": pa.string(),
    "run": pa.int32(),
}
_OPTIONAL_TYPES = {
    **dict.fromkeys(("column", "hv_method", "population", "code_version", "scoring"), pa.string()),
    **dict.fromkeys(("key", "measure"), pa.string()),
    **dict.fromkeys(
        (*_SCORE_FIELDS, "hv_std_error", "seconds", "cpu_seconds", "scoring_seconds"), pa.float64()
    ),
    **dict.fromkeys(("n_evals", "n_failed"), pa.int64()),
    **dict.fromkeys(("follows_paper", "reused"), pa.bool_()),
}


def is_published(results: object) -> bool:
    """A file or store of that name comes first, as it did in the first release."""
    is_named = isinstance(results, str) and results.lower() == PUBLISHED
    return is_named and not Path(str(results)).exists()


def holds_published(path: Path) -> bool:
    """Under whatever name."""
    return filecmp.cmp(path, _published_path(), shallow=False)


def _published_path() -> Path:
    return Path(str(files("moead_ad_configs") / f"{PUBLISHED}.parquet"))


def scores_file(results: str) -> Path | None:
    """The file that `results` names, if it names one rather than a store."""
    if is_published(results):
        return _published_path()
    if "://" in results:
        return None
    path = home_expanded(results)
    is_file = path.is_file() or (path.suffix.lower() == ".parquet" and not path.is_dir())
    return path if is_file else None


def read_scores(path: Path) -> pa.Table:
    """The runs in a Parquet file, whether `write_scores` or another tool wrote it."""
    if not path.exists():
        raise InputError(f"{path} does not exist. Check the path.")
    try:
        file = pq.ParquetFile(path)
        _check_header(path, file)
        types = {**_KEY_TYPES, **_OPTIONAL_TYPES}
        for field in (field for field in file.schema_arrow if field.name in _REMARKS):
            types |= {field.name: field.type} if pa.types.is_integer(field.type) else {}
        runs = file.read([name for name in types if name in file.schema_arrow.names])
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"Cannot read {path} as Parquet ({error}). "
            "Give a study's folder, or a Parquet file with a row a run."
        ) from error
    for index, name in enumerate(runs.column_names):
        try:
            runs = runs.set_column(index, name, runs[name].cast(types[name]))
        except pa.ArrowException as error:
            raise InputError(
                f"Column {name!r} of {path} must hold {types[name]} values."
            ) from error
        if runs[name].null_count and name in (*_KEY_TYPES, "column"):
            raise InputError(f"Column {name!r} of {path} has empty values. Fill them in.")
    if "column" not in runs.column_names:
        runs = runs.append_column("column", runs["algorithm"])
    _check_distinct(path, runs)
    return runs


def write_scores(runs: pa.Table, path: Path) -> None:
    stamped = runs.replace_schema_metadata({_FORMAT_KEY: str(SCORES_FORMAT)})
    with replacing(path) as file:
        pq.write_table(stamped, file, compression="zstd", compression_level=19)


def _check_header(path: Path, file: pq.ParquetFile) -> None:
    version = (file.schema_arrow.metadata or {}).get(_FORMAT_KEY, b"1")
    if not version.isdigit() or int(version) > SCORES_FORMAT:
        raise InputError(f"{path} was written by a newer moead-ad. Upgrade to read it.")
    names = file.schema_arrow.names
    lacking = [name for name in _KEY_TYPES if name not in names]
    lacking += [] if set(_SCORE_FIELDS) & set(names) else _SCORE_FIELDS[:1]
    if lacking:
        raise InputError(
            f"{path} has no column {', '.join(lacking)}. "
            f"A file of scores needs {', '.join(_KEY_TYPES)}, and {' or '.join(_SCORE_FIELDS)}."
        )
    if file.metadata.num_rows > MOST_RUNS:
        raise InputError(f"{path} has over {MOST_RUNS:,} runs, the most for one file. Split it.")


def _check_distinct(path: Path, runs: pa.Table) -> None:
    counts = runs.group_by(["problem", "n_obj", "column", "run"]).aggregate([([], "count_all")])
    if repeats := counts.filter(pc.field("count_all") > 1).slice(0, 1).to_pylist():
        row = repeats[0]
        raise InputError(
            f"{path} holds run {row['run']} of {row['column']!r} on {row['problem']!r} with "
            f"{row['n_obj']} objectives more than once. Remove the repeats, or renumber the runs."
        )
