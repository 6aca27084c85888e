"""A log's two files: what they keep, what a user may do to them, and what may go wrong."""

import csv
import io
import json
import random
import resource
import runpy
import shutil
import signal
import subprocess
import sys
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest
from beam import beam, simulate
from stores import SAMPLES

import moead_ad as mo
from moead_ad.evaluation.log import Log
from moead_ad.evaluation.storage.sheet import Sheet
from moead_ad.problems.outputs import failure

pytestmark = pytest.mark.filterwarnings("error")
SEED = 2**62 + 12_345  # more digits than a spreadsheet keeps
TEXTS = {"version": "1.10", "job": "12e3", "id": "007", "flag": "TRUE", "who": "Zoë θ", "no": "NA"}
OTHERS = TEXTS | {"ok": True, "count": 3, "lines": 'a\r\n"b",c', "sum": "=1+1", "gap": None}


def detailed(design):
    return simulate(design) | OTHERS | {"tiny": design["depth"] * 1e-7}


PROBLEM = beam(detailed, constraints=lambda design: [design["depth"] - 4, design["rate"] - 0.5])


def plane(function=lambda x: [x[0], 1 - x[0] + x[1]], **more):
    return mo.Problem(function, [0, 0], 1, 2, **more)


def named(function, **variables):
    variables = {"a": mo.Real(0, 1)} | variables
    return mo.Problem(function, variables=variables, objectives={"f": "min", "g": "min"})


def evaluations(problem=PROBLEM, count=12, seed=SEED):
    """Each as the arguments of `append`. The fourth has failed."""
    generator, made = random.Random(seed), []
    for number in range(1, count + 1):
        x = []
        for variable in problem._columns.variables.values():
            if isinstance(variable, mo.Permutation):
                x += generator.sample(range(variable.width), variable.width)
            elif isinstance(variable, mo.Choice):
                x.append(generator.randrange(variable.count))
            elif variable.step:
                x.append(variable.cell_at(generator.randrange(variable.count)))
            else:
                x.append(generator.uniform(variable.lower, variable.upper))
        x = np.array(x, float)
        outputs = failure(2, "mesh\ntangled") if number == 4 else problem._outputs(x[None])
        made.append((seed, number, x, outputs))
    return made


def opened(path, problem=PROBLEM):
    log = Log(path, problem)
    log.open()
    return log


def written(path, problem=PROBLEM, made=None):
    made, log = evaluations(problem) if made is None else made, opened(path, problem)
    for each in made:
        log.append(*each)
    log.close()
    return made


def exactly(entries):
    """As text, which tells 1 from 1.0 and "1", and in which NaN equals NaN."""
    return [
        repr((seed, number, x.tolist(), F.tolist(), G.tolist(), H.tolist(), [*extras], [*errors]))
        for seed, number, x, (F, G, H, extras, errors) in entries
    ]


def read(path, problem=PROBLEM):
    """Its entries, which must be the same once a search has taken in any edits."""
    log = opened(path, problem)
    log.close()
    assert exactly(Log(path, problem).entries) == exactly(log.entries)
    return log.entries


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return [dict(zip(header, row, strict=True)) for row in rows]


def save(path, rows, encoding="utf-8", above="", **dialect):
    text = io.StringIO()
    writer = csv.DictWriter(text, {title: None for row in rows for title in row}, **dialect)
    writer.writeheader()
    writer.writerows(rows)
    path.write_bytes((above + text.getvalue()).encode(encoding, "replace"))


def retyped(rows, form, mark="."):
    """As a spreadsheet shows whatever looks like a number."""

    def shown(title, cell):
        try:
            number = float(cell)
        except ValueError:
            return cell.upper() if cell in ("true", "false") else cell
        is_whole = number.is_integer() and abs(number) < 1e11
        text = f"{number:.0f}" if is_whole else format(number, ".5E" if number > 1e11 else form)
        return text.replace(".", mark)

    return [{title: shown(title, cell) for title, cell in row.items()} for row in rows]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "log.csv"


def record_of(path):
    return path.with_name(f"{path.name}.record")


def test_every_value_comes_back_with_its_type_and_its_bits(path):
    made = written(path)
    assert exactly(read(path)) == exactly(made)
    assert table(path)[0].items() >= TEXTS.items() and table(path)[0]["sum"] == "'=1+1"


@pytest.mark.parametrize("value", [1e-5, 1.5e-7, 1e16, 1e15, -0.0, 5e-324, np.inf, np.nan, 0.1])
def test_numbers_of_any_size_are_shown_as_python_writes_them(value, path):
    problem = plane(lambda x: [value, x[0]])
    made = written(path, problem)
    assert exactly(read(path, problem)) == exactly(made) and table(path)[0]["f1"] == repr(value)


def test_outputs_that_json_cannot_hold(path):
    odd = {"file": "caf\udce9", "set": {1}, "share": Fraction(1, 4), "big": 2**80}
    problem = beam(lambda d: simulate(d) | odd | {"stress": Fraction(1, 2)})
    written(path, problem)
    outputs = read(path, problem)[0].outputs
    assert outputs.G.tolist() == [[0.5 - 250]]
    assert outputs.extras[0].items() >= (odd | {"set": "{1}", "share": "1/4"}).items()


@pytest.mark.parametrize("options", [[1, "1"], [True, "true"], ["1.0", "1", None], [0.5, "0.5"]])
@pytest.mark.parametrize("has_record", [True, False])
def test_options_that_look_alike_stay_apart(options, has_record, path):
    problem = named(lambda d: {"f": 0, "g": 0}, b=mo.Choice(options), c=mo.Permutation(options))
    made = written(path, problem)
    if not has_record:
        record_of(path).unlink()
    assert [e.x.tolist() for e in read(path, problem)] == [x.tolist() for _, _, x, _ in made]


def test_every_constraint_value_has_a_column_and_every_output_a_place_in_the_record(path):
    wide = {f"o{j}": j for j in range(1_100)}
    problem = beam(lambda d: simulate(d) | wide, constraints=lambda d: np.arange(1_200.0))
    with pytest.warns(RuntimeWarning, match="1,000 other outputs at most"):
        made = written(path, problem, evaluations(problem, 3))
    assert exactly(read(path, problem)) == exactly(made)
    record_of(path).unlink()
    assert read(path, problem)[2].outputs.G[0, 1:].tolist() == list(range(1_200))


def test_the_csv_shows_each_row_at_once_and_the_record_only_grows(path):
    problem = named(lambda d: {"f": 0, "g": 0} | ({"late": 1} if d["a"] > 0.8 else {}))
    log, before = opened(path, problem), b""
    for count, each in enumerate(evaluations(problem, 30), 1):
        log.append(*each)
        assert len(table(path)) == count and record_of(path).read_bytes().startswith(before)
        before = record_of(path).read_bytes()
    assert all((row["late"] == "1") == (float(row["a"]) > 0.8) for row in table(path)[4:])


def test_reading_writes_nothing(path):
    assert Log(path, PROBLEM).entries == [] and not list(path.parent.iterdir())
    written(path)
    save(path, table(path)[1:])
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    assert len(Log(path, PROBLEM).entries) == 11
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


SAVES = {
    "15 digits": lambda path, rows: save(path, retyped(rows, ".15g")),
    "9 digits": lambda path, rows: save(path, retyped(rows, ".9g"), "utf-8-sig"),
    "2 decimals": lambda path, rows: save(path, retyped(rows, ".2f")),
    "scientific": lambda path, rows: save(path, retyped(rows, ".2E")),
    "German": lambda path, rows: save(path, retyped(rows, ".15g", ","), "cp1252", delimiter=";"),
    "Japanese": lambda path, rows: save(path, rows, "cp932"),
    "Unicode text": lambda path, rows: save(path, rows, "utf-16", delimiter="\t"),
    "a title": lambda path, rows: save(path, rows, above="Beam study\r\n\r\n"),
    "sorted": lambda path, rows: save(path, sorted(rows, key=lambda row: row["depth"])),
    "columns moved": lambda path, rows: save(path, [dict(reversed(r.items())) for r in rows]),
    "capitals": lambda path, rows: save(path, [{t.upper(): r[t] for t in r} for r in rows]),
    "pandas": lambda path, rows: pytest.importorskip("pandas").read_csv(path).to_csv(path),
}


@pytest.mark.parametrize("saved", SAVES.values(), ids=SAVES)
def test_saving_it_again_is_no_edit(saved, path):
    made, original = written(path), table(path)
    saved(path, table(path))
    assert exactly(read(path)) == exactly(made) and table(path) == original


@pytest.mark.parametrize("form", [".17g", ".15g", ".4f"])
def test_edits_count_and_the_other_cells_stay_exact(form, path):
    made, rows = written(path), retyped(table(path), form)
    rows[0]["mass"], rows[1]["version"], rows[2]["failure"] = "7.5", "2.50", "a bad mesh"
    rows[3] |= {"failure": "", "mass": "1", "stiffness": "2", "stress": "251"}
    rows[4]["remark"], rows[5]["depth"] = "check this", "2.125"
    added = {title: rows[6][title] for title in list(rows[6])[:9]} | {"depth": "1.5"}
    save(path, [rows[7] | {"depth": "3"}, *rows[:6], *rows[7:], added])
    entries = read(path)
    assert [entry.number for entry in entries] == [1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12, 8, None]
    assert exactly(entries[6:11]) == exactly(made[7:])
    assert entries[0].outputs.F.tolist() == [[7.5, made[0][3].F[0, 1]]]
    assert entries[1].outputs.extras[0] == made[1][3].extras[0] | {"version": "2.50"}
    assert entries[2].outputs.errors == ["a bad mesh"]
    assert Log(path, PROBLEM).completed(entries[3]).G[0, :2].tolist() == [1, made[3][2][0] - 4]
    assert entries[4].outputs.extras[0]["remark"] == "check this"
    assert entries[5].x.tolist() == [2.125, *made[5][2][1:]]
    assert (entries[-1].seed, entries[-1].x[0], entries[-2].x[0]) == (None, 1.5, 3)


def test_a_round_number_among_exact_ones_is_an_edit(path):
    problem = plane(lambda x: x, constraints=lambda x: x[0] / 3)
    made, rows = written(path, problem), table(path)
    rows[0]["g1"], rows[1]["f1"] = "0", f"{made[1][2][0]:.1f}"
    save(path, rows)
    first, second, *_ = read(path, problem)
    assert first.outputs.G.item() == 0 and second.outputs.F[0, 0] == float(rows[1]["f1"])


def test_a_deleted_row_that_is_put_back_is_exact_again(path):
    made, rows = written(path), retyped(table(path), ".9g")
    save(path, rows[:5])
    assert exactly(read(path)) == exactly(made[:5])
    save(path, rows)
    assert exactly(read(path)) == exactly(made)


def test_a_repeated_evaluation_is_another_entry(path):
    made = evaluations()
    made += [(SEED, 4, made[3][2], PROBLEM._outputs(made[3][2][None])), made[0]]
    written(path, made=made)
    rows = table(path)
    save(path, rows[:3] + rows[4:])
    assert exactly(read(path)) == exactly(made[:3] + made[4:])


@pytest.mark.parametrize(("title", "cell"), [("mass", "heavy"), ("stress", "low"), ("g1", "ok")])
def test_a_word_for_a_number_is_refused_and_can_be_mended(title, cell, path):
    made, rows = written(path), table(path)
    save(path, [rows[0], rows[1] | {title: cell}, *rows[2:]])
    with pytest.raises(mo.InputError, match=f"{cell}.*{title}|Row 2 of .*{title}.*{cell}"):
        Log(path, PROBLEM)
    save(path, rows)
    assert exactly(read(path)) == exactly(made)


def test_an_edit_that_leaves_no_design_is_warned_of(path):
    made, rows = written(path), table(path)
    save(path, [rows[0] | {"depth": "#REF!"}, *rows[1:]])
    with pytest.warns(RuntimeWarning, match="are no designs of this problem"):
        assert exactly(read(path)) == exactly(made[1:])


def test_a_number_may_be_typed_with_the_other_decimal_mark(path):
    written(path)
    rows = retyped(table(path), ".15g", ",")
    save(path, [*rows[:-1], rows[-1] | {"mass": "7.5"}], delimiter=";")
    assert read(path)[-1].outputs.F[0, 0] == 7.5


def test_a_row_that_a_kill_kept_from_the_record_is_taken_from_the_csv(path):
    problem = beam(lambda design: simulate(design) | TEXTS | {"case": "12"})
    made = written(path, problem)
    lines = record_of(path).read_bytes().splitlines(keepends=True)
    record_of(path).write_bytes(b"".join(lines[:-1]))
    assert exactly(read(path, problem)) == exactly(made)


def test_rows_outside_todays_bounds_stay_in_the_files(path):
    def problem(most):
        return named(lambda d: {"f": d["a"], "g": 1.0}, a=mo.Real(0, most))

    made = written(path, problem(1))
    save(path, table(path))
    assert exactly(read(path, problem(0.5))) == exactly(e for e in made if e[2][0] <= 0.5)
    assert exactly(read(path, problem(1))) == exactly(made)


def test_an_output_may_become_an_objective_and_the_variables_change_places(path):
    made = written(path)
    variables = dict(reversed(PROBLEM.variables.items()))
    later = mo.Problem(detailed, variables=variables, objectives={"stress": "min", "mass": "min"})
    first = read(path, later)[0]
    assert first.outputs.F.tolist() == later.evaluate(first.x[None]).tolist()
    written(path, later, evaluations(later, 1, seed=2))
    entries = read(path)
    assert exactly(entries[:12]) == exactly(made)
    assert entries[12].outputs.F.tolist() == PROBLEM.evaluate(entries[12].x[None]).tolist()


@pytest.mark.parametrize("remove", [lambda path: path.unlink(), lambda path: path.write_text("")])
def test_without_its_csv_a_log_starts_afresh_and_the_old_one_can_be_had_back(remove, path):
    made, log = written(path), opened(path)
    log.note({"budget": 12})
    remove(path)
    fresh = opened(path)
    assert (fresh.entries, fresh.notes, table(path)) == ([], [], [])
    log.append(*made[0])
    assert exactly(read(path)) == exactly(made[:1])
    old = path.with_name("log.old-1.csv")
    assert exactly(read(old)) == exactly(made) and len(table(old)) == 12
    assert Log(old, PROBLEM).notes == [{"budget": 12}]


def test_known_results_from_a_log_are_those_of_its_record(path):
    made = written(path, problem := beam(detailed))
    save(path, retyped(table(path), ".9g"))
    found = mo.Optimizer(problem, known=path).result().table()
    assert set(found["mass"]) <= {outputs.F[0, 0] for *_, outputs in made}
    assert {name: found[name][0] for name in TEXTS} == TEXTS


def test_the_csv_alone_is_a_log(path):
    made, copy = written(path), path.with_name("copy.csv")
    shutil.copy(path, copy)
    for entry, (seed, number, x, outputs) in zip(read(copy), made, strict=True):
        assert (entry.seed, entry.number, entry.x.tolist()) == (seed, number, x.tolist())
        assert repr(entry.outputs[:3]) == repr(outputs[:3])
    assert read(copy)[0].outputs.extras[0].items() >= TEXTS.items()


@pytest.mark.parametrize("names", [["log.csv"], ["log.csv.record"], ["log.csv", "log.csv.record"]])
@pytest.mark.parametrize("is_moved", [False, True])
def test_files_that_go_in_mid_search_are_written_again(names, is_moved, path):
    made, log = evaluations(), opened(path)
    for each in made[:6]:
        log.append(*each)
    for file in map(path.with_name, names):
        file.rename(f"{file}.moved") if is_moved else file.unlink()
    with pytest.warns(RuntimeWarning, match="was moved or deleted"):
        for each in made[6:]:
            log.append(*each)
    assert len(table(path)) == 12 and exactly(read(path)) == exactly(made)


def test_an_editor_that_saves_its_older_copy_in_mid_search_loses_no_row(path):
    made, log = evaluations(), opened(path)
    for count, each in enumerate(made):
        if count == 6:
            older = table(path)
        if count == 9:
            save(path, older[:3] + older[4:])
        log.append(*each)
    assert exactly(read(path)) == exactly(made[:3] + made[4:])


def test_rows_wait_in_the_record_while_the_csv_cannot_be_written(path, monkeypatch):
    def held(*_):
        raise PermissionError(13, "Permission denied")

    made, log = written(path), opened(path)
    with monkeypatch.context() as patch, pytest.warns(RuntimeWarning, match="rows are safe"):
        patch.setattr(Sheet, "append", held)
        for each in (more := evaluations(seed=2)):
            log.append(*each)
    save(path, table(path)[1:])
    assert exactly(read(path)) == exactly(made[1:] + more) and len(table(path)) == 23


@contextmanager
def files_of_at_most(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_a_full_disk_breaks_nothing_and_the_rows_follow_later(path):
    made, log = evaluations(count=40), opened(path)
    with pytest.warns(RuntimeWarning, match="Cannot write") as said, files_of_at_most(6_000):
        for each in made[:-1]:
            log.append(*each)
    count = len(table(path))
    assert len(said) == 1 and 0 < count < 39
    assert exactly(Log(path, PROBLEM).entries) == exactly(made[:count])
    log.append(*made[-1])
    assert exactly(read(path)) == exactly(made)


def test_ctrl_c_between_the_two_files_neither_loses_a_row_nor_repeats_it(path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    made, log = written(path), opened(path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("moead_ad.evaluation.storage.journal.append_whole", interrupted)
        log.append(*made[0])
    log.close()
    assert exactly(read(path)) == exactly([*made, made[0]])


def test_a_record_that_is_cut_or_damaged_is_mended_from_the_csv(path):
    problem = plane(constraints=lambda x: x[0] - 0.5)
    made = [each for each in evaluations(problem) if not each[3].errors]
    written(path, problem, made)
    whole, shown = record_of(path).read_bytes(), path.read_bytes()
    for size in random.Random(1).sample(range(60, len(whole)), 20):
        for content in (whole[:size], whole[:size] + bytes(40) + whole[size + 40 :]):
            record_of(path).write_bytes(content)
            path.write_bytes(shown)
            assert sorted(exactly(read(path, problem))) == sorted(exactly(made))


def test_a_typed_row_that_may_be_cut_short_is_left_out_with_a_warning(path):
    written(path, plane())
    path.write_text(path.read_text() + "0.5,0,0.5,0.5\n0.25,0,0.25,0.7")
    with pytest.warns(RuntimeWarning, match="cut short.*0.25,0,0.25,0.7"):
        assert read(path, plane())[-1].x.tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("first", "message"),
    [("my notes", "should be the record"), ('{"format":"moead-ad log","version":3}', "Upgrade")],
)
def test_a_record_of_another_kind_is_left_alone(first, message, path):
    written(path)
    record_of(path).write_text(f"{first}\n")
    with pytest.raises(mo.InputError, match=message):
        Log(path, PROBLEM)


def test_notes_and_late_rows_are_kept(path):
    made, log = evaluations(), opened(path)
    log.note({"values": [1], "csv": None})
    log.close()
    log.append(*made[0])
    log.note({"late": True})
    assert Log(path, PROBLEM).notes == [{"values": [1], "csv": None}, {"late": True}]
    assert exactly(read(path)) == exactly(made[:1])


def test_a_late_row_does_not_bring_a_deleted_log_back(path):
    made, log = written(path), opened(path)
    log.close()
    path.unlink()
    log.append(*made[0])
    assert read(path) == [] and len(read(path.with_name("log.old-1.csv"))) == 13


def test_the_lock_that_windows_uses(path, monkeypatch):
    monkeypatch.setattr("moead_ad.evaluation.storage.journal.sys", Namespace(platform="win32"))
    written(path)
    path.unlink()
    logs, made = [opened(path), opened(path)], evaluations()
    for each in made:
        logs[each[1] % 2].append(*each)
    assert exactly(read(path)) == exactly(made)


def test_threads_and_several_logs_of_one_process_keep_every_row(path):
    logs, made = [opened(path) for _ in range(3)], evaluations(count=300)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda each: logs[each[1] % 3].append(*each), made))
    assert sorted(exactly(read(path))) == sorted(exactly(made)) and len(table(path)) == 300


WRITER = """
import itertools, os, sys
from pathlib import Path
import numpy as np
import moead_ad as mo
from moead_ad.evaluation.log import Log
from moead_ad.problems.outputs import Outputs

seed, log = int(sys.argv[2]), Log(Path(sys.argv[1]), mo.Problem(None, [0, 0], 1, 2))
log.open()
print(flush=True), input()
for number in itertools.count(1):
    x, none = np.array([1 / number, 1 / seed]), np.empty((1, 0))
    others = {f"stage {seed}.{min(number // 100, 3)}": "1.10"}
    log.append(seed, number, x, Outputs(x[None], none, none, [others]))
    os.write(1, b".")
"""


def test_processes_that_write_at_once_and_are_killed_keep_every_row(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    writers = {
        seed: subprocess.Popen([sys.executable, "-c", WRITER, path, str(seed)], **pipes)
        for seed in (1, 2, 3)
    }
    try:
        assert all(writer.stdout.readline() for writer in writers.values())
        for writer in writers.values():
            writer.stdin.write(b"\n")
        assert all(writer.stdout.read(1) for writer in writers.values() for _ in range(500))
        for writer in writers.values():
            writer.send_signal(signal.SIGKILL)
            time.sleep(0.02)
    finally:
        for writer in writers.values():
            writer.kill()
    ended = {seed: 500 + len(writer.communicate()[0]) for seed, writer in writers.items()}
    entries = read(path, plane())
    assert len(table(path)) == len(entries)
    for seed, count in ended.items():
        own = [entry for entry in entries if entry.seed == seed]
        assert [entry.number for entry in own] in ([*range(1, count + 1)], [*range(1, count + 2)])
        assert all(entry.x.tolist() == [1 / entry.number, 1 / seed] for entry in own)
        assert {value for entry in own for value in entry.outputs.extras[0].values()} == {"1.10"}


@pytest.mark.parametrize("folder", ["named-v1", "log-v2"])
def test_the_sample_of_each_format_opens(folder, tmp_path):
    bracket = runpy.run_path(str(SAMPLES / "named-v1/bracket.py"))["problem"]
    for file in (SAMPLES / folder).glob("log.csv*"):
        shutil.copy(file, tmp_path)
    entries = read(tmp_path / "log.csv", bracket)
    assert len(entries) == len(table(SAMPLES / folder / "log.csv")) > 5
    for entry in entries:
        assert exactly([entry]) == exactly([(*entry[:3], bracket._outputs(entry.x[None]))])


def test_the_sample_of_format_2_has_every_kind_of_event():
    events = map(json.loads, (SAMPLES / "log-v2/log.csv.record").read_text().splitlines())
    kinds = {next(iter(event)) for event in events}
    assert kinds == {"format", "names", "titles", "seed", "values", "note", "edit", "delete"}
    bracket = runpy.run_path(str(SAMPLES / "named-v1/bracket.py"))["problem"]
    assert Log(SAMPLES / "log-v2/log.csv", bracket).notes == [{"remark": "a sample"}]


def first_rule(x):
    return [x[1] - 0.9]


@pytest.mark.parametrize(
    "rules",
    [
        {"constraints": lambda x: [x[1] - 0.9, x[0] - 0.5]},
        {"constraints": lambda x: [x[0] - 0.5, -1, x[1] - 0.9]},
        {"constraints": first_rule, "equalities": lambda x: float(x[0] > 0.5)},
    ],
    ids=["appended", "inserted", "an equality"],
)
@pytest.mark.parametrize("source", ["log", "known log", "known result"])
def test_a_row_that_lacks_a_newer_constraint_is_not_feasible_by_the_rest(rules, source, path):
    before, after = plane(constraints=first_rule), plane(pytest.fail, **rules)
    first = mo.minimize(before, "moead-ad-plus", seed=1, pop_size=12, max_evals=40, log=path)
    assert first.X[:, 0].max() > 0.5
    if source == "log":
        log = Log(path, after)
        kept = [e.x for e in log.entries if after._summed(*log.completed(e)[1:3]) == 0]
    else:
        result = mo.Optimizer(after, known=path if source == "known log" else first).result()
        kept = result.X[result.feasible]
    assert len(kept) and all(x[0] <= 0.5 for x in kept)


def test_unchanged_constraints_are_called_once_and_their_stored_values_kept(path):
    made, calls = written(path, plane(constraints=first_rule)), []
    log = Log(path, plane(constraints=lambda x: calls.append(x) or [5.0]))
    completed = [(*entry[:3], log.completed(entry)) for entry in log.entries]
    assert exactly(completed) == exactly(made) and len(calls) == 1


def test_a_pymoo_problem_is_not_evaluated_for_a_newer_constraint(path):
    from pymoo.core.problem import Problem

    from moead_ad.problems.adapters import as_problem

    class Newer(Problem):
        def _evaluate(self, x, out):
            pytest.fail("It was evaluated.")

    written(path, plane(constraints=first_rule))
    log = Log(path, as_problem(Newer(n_var=2, n_obj=2, n_ieq_constr=2, xl=0, xu=1)))
    with pytest.warns(UserWarning, match="have 1 of this problem's 2 constraint values"):
        assert all(np.isnan(log.completed(entry).F).all() for entry in log.entries)


@pytest.mark.parametrize("has_record", [True, False])
def test_constraint_values_that_were_told_are_kept(has_record, path):
    made, lab = evaluations(plane(constraints=first_rule), 3), plane(None)
    written(path, lab, made)
    if not has_record:
        record_of(path).unlink()
    assert exactly(read(path, lab)) == exactly(made)
