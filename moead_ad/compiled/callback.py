"""Calling a Python function from a kernel. No kernel releases the interpreter's lock."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from moead_ad.compiled.internals import cgutils
from moead_ad.compiled.struct import Struct


class Callback(Struct):
    address: int  # the `id` of a function, which whoever calls the kernel must keep alive


@intrinsic
def call_python(_: Any, address: Any) -> Any:
    """Call a function of no arguments, and drop its result.

    Whatever it raises passes up through the kernels as it is, with its traceback.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        python = context.get_python_api(builder)
        result = python.call_function_objargs(builder.inttoptr(args[0], python.pyobj), [])
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)
        python.decref(result)
        return context.get_dummy_value()

    return types.void(address), lower
