"""One new store on long lists: the time to solve and to prove each model."""

import numpy as np

import locplugins as lp
from benchmarks.table import Table, timed

POINTS = 1200
RUNS = [  # the model, the plots of each side, and whether their qualities are free
    ("single", 20_000, False),
    ("single", 1000, True),
    ("franchise", 1000, True),
    ("leader-follower", 200, False),
    ("leader-follower", 30, True),
]


def on_plots(model, count, is_free):
    whole, rng = lp.generate(POINTS, 20, model=model), np.random.default_rng(0)
    sides = []
    for entrant in whole.entrants:
        plots = rng.uniform(*whole.bounds, (count, 3))[:, : 2 if is_free else 3]
        sides.append(lp.Entrant(**vars(entrant) | {"candidates": plots}))
    return type(whole)(whole.market, *sides)


def candidate_lists():
    table = Table(["model", "plots", "qualities", "solve, s", "with the proof, s", "proven"])
    for model, count, is_free in RUNS:
        lp.solve(on_plots(model, count, is_free), certify=True)  # compiles
        seconds = timed(lp.solve, on_plots(model, count, is_free))[1]
        result, with_proof = timed(lp.solve, on_plots(model, count, is_free), certify=True)
        proven = result.certificate.subject if result.certificate.certified else "no"
        table.add(model, count, "free" if is_free else "fixed", seconds, with_proof, proven)
    return table
