"""Proven bounds on the profit of plans under fixed demand.

`tangents` has the inequality, and `node` turns it into a bound with `qualities` and `picking`.
`master` looks for the bound's best parameters, and is the one part that need not be right.
`relaxation` narrows a branch with them, and `merging` does so faster on a large market.
"""
