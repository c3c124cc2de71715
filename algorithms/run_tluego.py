"""TLUEGO and the thesis's two baselines, on a small budget."""

import locplugins as lp

problem = lp.generate(15, model="leader-follower", seed=1)
for name in ("tluego", "msh", "grid"):
    result = lp.solve(problem, algorithm=name, max_evals=500)
    print(f"{name}: leader {result.best.profit:.4f}, follower {result.follower.profit:.4f}")
