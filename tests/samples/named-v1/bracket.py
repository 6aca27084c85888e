import moead_ad as mo

DENSITY = {"steel": 7.8, "brass, soft": 8.5}


def simulate(design):
    if design["depth"] > 4.5:
        return None
    size = design["depth"] * design["ribs"] * design["wall"]
    return {
        "mass": size * DENSITY[design["metal"]] + design["route"].index("c"),
        "stiffness": size * size + design["rate"],
        "stress": 30 / size,
        "case": f"run-{design['ribs']}",
    }


VARIABLES = {
    "depth": mo.Real(1, 5),
    "rate": mo.Real(1e-3, 1, log=True),
    "wall": mo.Real(0.25, 1, step=0.25),
    "ribs": mo.Integer(2, 12, step=2),
    "metal": mo.Choice(DENSITY),
    "route": mo.Permutation(["a", "b", "c", "d"]),
}


def stated(function):
    objectives, limits = {"mass": "min", "stiffness": "max"}, {"stress": (None, 8)}
    return mo.Problem(
        function, variables=VARIABLES, objectives=objectives, limits=limits, name="bracket"
    )


problem = stated(simulate)
