import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import moead_ad

forks = pytest.mark.skipif(sys.platform != "linux", reason="forks")
PROBE = """
from moead_ad.probe_caller import answer
print(answer(), len(answer.stats.cache_hits))
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the kernel layer, with a kernel whose callee is in another file."""
    copy = tmp_path / "moead_ad"
    shutil.copytree(Path(moead_ad.__file__).parent / "compiled", copy / "compiled")
    shutil.copy(Path(moead_ad.__file__).with_name("errors.py"), copy)
    (copy / "__init__.py").touch()
    header = "from moead_ad.compiled.cache import kernel\n"
    (copy / "probe_constant.py").write_text("VALUE = 1\n")
    (copy / "probe_callee.py").write_text(
        f"{header}from .probe_constant import VALUE\n@kernel\ndef part():\n    return VALUE + 10\n"
    )
    (copy / "probe_caller.py").write_text(
        f"{header}from moead_ad import (\n    probe_callee,\n)\n"
        "@kernel\ndef answer():\n    return probe_callee.part()\n"
    )
    return copy


def start(package, cache, code=PROBE):
    env = os.environ | {"MOEAD_AD_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=package.parent, env=env, **output)


def probe(package, cache, code=PROBE):
    return start(package, cache, code).communicate()[0].strip()


def probe_each(package, cache, *preparations):
    """Each in a fork of one process, since importing Numba takes most of a probe's time."""
    code = f"""
import os, sys, warnings, numba, pathlib
numba.core.registry.cpu_target.target_context.refresh()
warnings.formatwarning = lambda text, *_: f"{{text}} "
cache = pathlib.Path({str(cache)!r})
for preparation in {preparations!r}:
    if not os.fork():
        try:
            exec(preparation + {PROBE!r})
        except Exception as error:
            print(type(error).__name__, error)
        sys.stdout.flush()
        os._exit(0)
    os.wait()
"""
    return probe(package, cache, code).splitlines()


def edit(name, old, new):
    path = f"pathlib.Path('moead_ad/{name}.py')"
    return f"{path}.write_text({path}.read_text().replace({old!r}, {new!r}))"


def test_processes_that_start_together_compile_once(package, tmp_path):
    together = [start(package, tmp_path / "cache") for _ in range(3)]
    assert sorted(p.communicate()[0].strip() for p in together) == ["11 0", "11 1", "11 1"]


@forks
def test_no_edit_leaves_stale_code(package, tmp_path):
    after_import = "import moead_ad.probe_caller\n" + edit("probe_constant", "2", "5")
    edits = edit("probe_callee", "10", "20"), edit("probe_constant", "1", "2")
    found = probe_each(package, tmp_path / "cache", "", edits[0], f"{edits[1]}\n{after_import}", "")
    assert found == ["11 0", "21 0", "22 0", "25 0"]


@forks
def test_new_callers_link_to_a_callee_that_came_from_the_cache(package, tmp_path):
    (package / "probe_newcomers.py").write_text(
        "from moead_ad.compiled.cache import kernel\nfrom .probe_callee import part\n"
        "@kernel\ndef double():\n    return 2 * part()\n"
        "@kernel\ndef triple():\n    return 3 * part()\n"
    )
    code = "from moead_ad.probe_newcomers import *\n"
    code += "print(double(), triple(), len(part.stats.cache_hits), end=', ')"
    empty = f"os.environ['MOEAD_AD_CACHE_DIR'] += '-empty'\n{code}"
    found = probe_each(package, tmp_path / "cache", "", code, empty)
    assert found == ["11 0", "22 33 1, 11 1", "22 33 0, 11 0"]


@forks
def test_damaged_files_are_replaced(package, tmp_path):
    def damage(suffix, change):
        return f"for p in cache.rglob('*.{suffix}'): b = p.read_bytes(); p.write_bytes({change})"

    flipped = "b[:900] + bytes(x ^ 1 for x in b[900:990]) + b[990:]"
    faults = [("nbi", "b''"), ("nbi", "b[:40]"), ("nbc", "b[:-9]"), ("nbc", flipped)]
    steps = [step for fault in faults for step in (damage(*fault), "")]
    assert probe_each(package, tmp_path / "cache", "", *steps) == ["11 0"] + ["11 0", "11 1"] * 4


@forks
def test_kernels_run_where_they_cannot_be_kept(package, tmp_path):
    (tmp_path / "file").touch()
    in_a_file = f"os.environ['MOEAD_AD_CACHE_DIR'] = {str(tmp_path / 'file' / 'cache')!r}"
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
    *warned, first, second = probe_each(package, tmp_path / "cache", in_a_file, full, "", "")
    assert [first, second] == ["11 0", "11 1"]
    for line, cause in zip(warned, ["cannot be made", "cannot be written"], strict=True):
        assert line.count(cause) == 1 and line.endswith(" 11 0")


@forks
def test_no_code_is_loaded_from_where_other_users_can_write(package, tmp_path):
    faults = ["cache.chmod(0o777)", "cache.chmod(0o755); next(cache.iterdir()).chmod(0o777)"]
    if os.geteuid() == 0:
        faults.append("next(cache.iterdir()).chmod(0o700); os.chown(cache, 12345, -1)")
    _, sticky, *refused = probe_each(package, tmp_path / "c", "", "cache.chmod(0o1777)", *faults)
    assert sticky == "11 1"
    assert len(refused) == len(faults)
    assert all("other users can write" in line and line.endswith(" 11 0") for line in refused)


def test_paths_leave_room_for_a_windows_users_folder(package, tmp_path):
    name = "a_kernel_with_a_long_name" * 4
    (package / f"{name}.py").write_text(
        f"from .compiled.cache import kernel\n@kernel\ndef {name}():\n    print(1)\n{name}()"
    )
    assert probe(package, tmp_path / "cache", f"import moead_ad.{name}") == "1"
    kept = [str(path.relative_to(tmp_path / "cache")) for path in tmp_path.rglob("*.nbc")]
    assert len(kept) == 1
    usual = len(rf"C:\Users\{'u' * 64}\AppData\Local\moead-ad\Cache")
    assert usual + 1 + len(kept[0]) + len(".tmp.0123456789abcdef") <= 259


@forks
def test_an_unknown_numba_falls_back_or_is_refused_in_one_line(package, tmp_path):
    later = "numba.__version__ = '0.99.0'\n"
    same, no_managers, no_index, *refused = probe_each(
        package,
        tmp_path / "cache",
        later,
        "import llvmlite.binding\ndel llvmlite.binding.newpassmanagers.NewPassManager",
        later + "del numba.core.caching.IndexDataCacheFile",
        later + "del numba.np.arrayobj.populate_array",
        later + "del numba.core.dispatcher._DispatcherBase.get_call_template",
        "numba.__version__ = '0.99.1'\ndel numba.core.cpu.CPUTargetOptions.__base__._nrt",
    )
    assert same == no_managers == "11 0"
    assert "unknown way" in no_index and no_index.endswith(" 11 0")
    assert len(refused) == 3
    for line in refused:
        assert line.startswith("InputError moead-ad cannot compile with Numba 0.99")
        assert line.endswith('pip install "numba==0.68.*"')


def run_python(code, **env):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | env, capture_output=True, check=True).stdout


def test_the_processor_does_not_change_the_front():
    code = (
        "import moead_ad as mo\n"
        "print(mo.minimize(mo.get_problem('wfg9', 5), seed=1, generations=40).F.tobytes().hex())"
    )
    assert run_python(code, NUMBA_CPU_NAME="generic") == run_python(code)


def test_the_optimiser_imports_neither_ray_nor_arrow():
    code = (
        "import sys, numpy, moead_ad\n"
        "assert moead_ad.hypervolume(numpy.eye(40), ref=2).method != 'exact'\n"
        "print({'ray', 'pyarrow', 'scipy.stats'} & set(sys.modules))"
    )
    assert run_python(code).strip() == b"set()"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_compiling_keeps_little_memory_and_leaves_llvmlite_as_it_was():
    code = """
from llvmlite.binding import ModulePassManager
as_it_was = dict(vars(ModulePassManager))
from moead_ad.compiled.cache import kernel

def kilobytes_after(functions):
    for _ in range(functions):
        kernel(lambda x: x + 1)(1.0)
    return int(open("/proc/self/status").read().split("RssAnon:")[1].split()[0])

before = kilobytes_after(5)
print((kilobytes_after(30) - before) // 30)
assert vars(ModulePassManager) == as_it_was
"""
    assert int(run_python(code)) < 350  # over 700 while llvmlite leaks its pass managers


def test_no_algorithm_allocates_in_its_loop():
    code = """
import moead_ad as mo, numba, numpy as np
from moead_ad.algorithms.registry import ALGORITHM_NAMES, get_algorithm
from numba.core.runtime import rtsys

def in_ten_generations(problem, name):
    counts = []
    def count(search):
        counts.append(rtsys.get_allocation_stats().alloc)
    mo.minimize(problem, name, seed=1, pop_size=91, generations=12, callback=count)
    return counts[-1] - counts[-11]

@numba.njit
def allocating(x):
    return np.sort(x)

print(in_ten_generations(mo.Problem(allocating, 0, [1, 1, 1], 3), "moead-ad"))
for name in (name for name in ALGORITHM_NAMES if not get_algorithm(name).learning):
    print(in_ten_generations(mo.get_problem("wfg9", 3), name))
"""
    control, *counts = map(int, run_python(code, NUMBA_NRT_STATS="1").split())
    assert control >= 10 * 91  # the count sees an objective that makes an array in each call
    assert set(counts) == {0}
