"""Counts the floating-point instructions in each kernel's machine code, on x86-64.

python -m scripts.benchmarks.inspect_kernels    # a few minutes, since it compiles everything anew
"""

import os
import platform
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from typing import Any

from numba.core.dispatcher import Dispatcher

import moead_ad as mo
from moead_ad.algorithms.registry import ALGORITHM_NAMES
from scripts.helpers import parser_for, print_header, print_row

ARITHMETIC = re.compile(r"^\s+v?(?:add|sub|mul|div|sqrt|min|max|cmp\w*|u?comi)([ps])d\s(.*)", re.M)
ALLOCATION = re.compile(r"NRT_MemInfo_alloc|NRT_Allocate|malloc")
VECTOR_BITS = {"%zmm": 512, "%ymm": 256, "%xmm": 128}


def compiled_kernels() -> Iterator[tuple[str, Any]]:
    for name in ALGORITHM_NAMES:
        result = mo.minimize(mo.get_problem("wfg9", 10), name, seed=1, generations=3)
    mo.minimize(mo.get_problem("dtlz2", 10), seed=1, generations=2)
    mo.hypervolume(result.F, ref=30)
    for module in sorted(name for name in sys.modules if name.startswith("moead_ad.")):
        for name, value in vars(sys.modules[module]).items():
            is_kernel = isinstance(value, Dispatcher) and "forceinline" not in value.targetoptions
            if is_kernel and value.__module__ == module and value.signatures:
                yield f"{module.removeprefix('moead_ad.')}.{name}", value


def own_assembly(kernel: Any) -> str:
    """Without its callees and its wrappers, which the listing also has."""
    signature = kernel.signatures[0]
    symbol = kernel.overloads[signature].fndesc.mangled_name
    return kernel.inspect_asm(signature).split(f"\n{symbol}:")[1].split(".Lfunc_end")[0]


def count(assembly: str) -> Counter[int]:
    """Arithmetic and comparisons, by the bits that they work on. 64 is a single number."""
    return Counter(
        next(bits for register, bits in VECTOR_BITS.items() if register in operands)
        if packing == "p"
        else 64
        for packing, operands in ARITHMETIC.findall(assembly)
    )


if __name__ == "__main__":
    parser_for(__doc__).parse_args()
    if platform.machine() not in ("x86_64", "AMD64"):
        sys.exit("This script reads x86-64 assembly only.")
    with tempfile.TemporaryDirectory() as empty:
        os.environ["MOEAD_AD_CACHE_DIR"] = empty  # Numba has no listing of cached code
        print_header("kernel", "512 bits", "256", "128", "scalar", "allocations")
        for name, kernel in compiled_kernels():
            assembly = own_assembly(kernel)
            found, allocations = count(assembly), len(ALLOCATION.findall(assembly))
            print_row(name, *(found[bits] for bits in (512, 256, 128, 64)), allocations)
