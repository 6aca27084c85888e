import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import moead_ad

PROBE = """
from moead_ad.probe_caller import answer
print(answer(), len(answer.stats.cache_hits))
"""


@pytest.fixture
def package(tmp_path):
    """A copy of the kernel layer, with a kernel whose callee is in another file."""
    copy = tmp_path / "moead_ad"
    shutil.copytree(Path(moead_ad.__file__).parent / "compiled", copy / "compiled")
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
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=package.parent, env=env, stdout=subprocess.PIPE, text=True
    )


def probe(package, cache, code=PROBE):
    return start(package, cache, code).communicate()[0].strip()


def test_processes_that_start_together_compile_once_and_no_edit_leaves_stale_code(
    package, tmp_path
):
    together = [start(package, tmp_path / "cache") for _ in range(3)]
    assert sorted(p.communicate()[0].strip() for p in together) == ["11 0", "11 1", "11 1"]
    callee = package / "probe_callee.py"
    callee.write_text(callee.read_text().replace("10", "20"))
    assert probe(package, tmp_path / "cache") == "21 0"
    (package / "probe_constant.py").write_text("VALUE = 2\n")
    assert probe(package, tmp_path / "cache") == "22 0"


def test_new_callers_link_to_a_callee_that_came_from_the_cache(package, tmp_path):
    assert probe(package, tmp_path / "cache") == "11 0"
    (package / "probe_newcomers.py").write_text(
        "from moead_ad.compiled.cache import kernel\nfrom .probe_callee import part\n"
        "@kernel\ndef double():\n    return 2 * part()\n"
        "@kernel\ndef triple():\n    return 3 * part()\n"
    )
    code = "from moead_ad.probe_newcomers import *\n"
    code += "print(double(), triple(), len(part.stats.cache_hits))"
    assert probe(package, tmp_path / "cache", code) == "22 33 1"
    assert probe(package, tmp_path / "empty", code) == "22 33 0"


def test_an_edit_between_import_and_first_call_does_not_poison_the_cache(package, tmp_path):
    edit = "open('moead_ad/probe_constant.py', 'w').write('VALUE = 5')\nprint"
    assert probe(package, tmp_path / "cache", PROBE.replace("print", edit)) == "11 0"
    assert probe(package, tmp_path / "cache") == "15 0"


def test_kernels_run_where_no_cache_can_be_written(package, tmp_path):
    (tmp_path / "file").touch()
    assert probe(package, tmp_path / "file" / "cache") == "11 0"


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
def test_compiling_keeps_little_memory():
    code = """
import numba, moead_ad.compiled.cache

def kilobytes_after(functions):
    for _ in range(functions):
        numba.njit("f8(f8)")(lambda x: x + 1)
    return int(open("/proc/self/status").read().split("RssAnon:")[1].split()[0])

before = kilobytes_after(5)
print((kilobytes_after(30) - before) // 30)
"""
    assert int(run_python(code)) < 350  # over 700 while llvmlite leaks its pass managers


def test_no_algorithm_allocates_in_its_loop():
    code = """
import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES
from numba.core.runtime import rtsys

def allocations(run, generations):
    before = rtsys.get_allocation_stats().alloc
    run.advance(run.n_evals + generations * run.settings.evals_per_generation)
    return rtsys.get_allocation_stats().alloc - before

for name in ALGORITHM_NAMES:
    run = mo.Optimizer(mo.get_problem("wfg9", 3), name, seed=1)._run
    run.advance(run.settings.pop_size + run.settings.evals_per_generation)
    print(allocations(run, 10))
"""
    assert set(run_python(code, NUMBA_NRT_STATS="1").split()) == {b"0"}
