"""A problem with a variable of each kind, for the tests of names."""

import math

import moead_ad as mo

DENSITY = {"steel": 7.8, "=brass, soft": 8.5, "wood": 0.6}
VARIABLES = {
    "depth": mo.Real(1, 5),
    "rate": mo.Real(1e-5, 1, log=True),
    "wall": mo.Real(0.1, 0.7, step=0.1),
    "ribs": mo.Integer(2, 13, step=2),
    "metal": mo.Choice(DENSITY),
    "route": mo.Permutation(["a b", "c", "d", "e", "f"]),
}
OBJECTIVES = {"mass": "min", "stiffness": "max"}


def simulate(design):
    size = design["depth"] * design["ribs"] * design["wall"]
    detour = design["route"].index("c") + abs(math.log10(design["rate"]) + 3)
    return {
        "mass": size * DENSITY[design["metal"]] + detour,
        "stiffness": size * DENSITY[design["metal"]] ** 2,
        "stress": 300 / size,
        "case": f"run-{design['ribs']}",
        "modes": [size, 2 * size],
    }


def beam(function=simulate, **more):
    more = {"limits": {"stress": (None, 250)}, "name": "beam"} | more
    return mo.Problem(function, variables=VARIABLES, objectives=OBJECTIVES, **more)


def rows(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def recording(calls, function=simulate):
    return lambda design: calls.append(design.copy()) or function(design)
