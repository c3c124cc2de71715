"""Plans on candidates, against full enumeration in a model of their own."""

import itertools

import pytest

import locplugins as lp
from tests.plan_model import OPTIONS, Network

COMBINATIONS = [
    tuple(itertools.compress(OPTIONS, switches))
    for switches in itertools.product([False, True], repeat=len(OPTIONS))
]


def scored_apart(network, plan):
    """The plan's profit in the plain model, once that has found it feasible."""
    rows, qualities, closed = network.read(plan)
    assert network.allows(rows)
    assert plan.spent == pytest.approx(network.spent(rows, qualities), rel=1e-12)
    assert plan.spent <= network.budget * (1 + 1e-11)
    profit = network.profit(rows, qualities, closed)
    assert plan.profit == pytest.approx(profit, rel=1e-11, abs=1e-11)
    return profit


@pytest.mark.parametrize("options", COMBINATIONS, ids="+".join)
def test_every_combination_of_options_is_proven_at_the_enumerated_best(options):
    network = Network.drawn(COMBINATIONS.index(options), options)
    if not (by_count := network.best_by_count()):
        with pytest.raises(lp.InputError, match=r"budget|min_separation"):
            network.problem()
        return
    # With no kicks the proof has to find many of the best plans itself.
    result, best = lp.solve(network.problem(), certify=True, patience=0), max(by_count.values())
    profit, proof = scored_apart(network, result.plan), result.certificate
    assert proof.certified
    assert proof.lower <= profit <= proof.upper
    assert best <= proof.upper
    assert profit >= best - 1e-6 * max(abs(best), 1)
