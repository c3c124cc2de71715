"""Proven bounds on the profit of plans under fixed demand.

`tangents` has the inequality, `qualities` and `picking` turn it into a bound, `master` looks for
its best parameters, and `relaxation` narrows a branch with them. Only `master` need not be right.
"""
