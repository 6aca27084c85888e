"""What a compiled objective receives beside its design."""

from moead_ad.compiled.arrays import LANES, Vector, padded
from moead_ad.compiled.struct import Struct


class Workspace(Struct):
    index: int  # which problem of its family, from 1
    sign: float  # -1 for a minus problem
    n_position: int  # the position variables come first, then the distance variables
    single_precision: bool  # WFG's scaled variables are rounded to 32 bits
    single_inputs: bool  # and so are its variables, before they are scaled
    y: Vector  # the variables, as they are transformed
    spare: Vector
    t: Vector  # WFG's reduced vector
    along: Vector  # a shape's factors: see `fill_shape`
    across: Vector


def new_workspace(
    n_var: int,
    index: int = 0,
    sign: float = 1.0,
    n_position: int = 0,
    single_precision: bool = False,
    single_inputs: bool = False,
) -> Workspace:
    # One block more than is needed, since a block of distance variables may start anywhere.
    y, spare, t, along, across = padded(5, n_var + LANES)
    return Workspace(
        index=index,
        sign=sign,
        n_position=n_position,
        single_precision=single_precision,
        single_inputs=single_inputs,
        y=y,
        spare=spare,
        t=t,
        along=along,
        across=across,
    )
