"""What one problem found, taken to another; and features that meet."""

import pandas as pd
import pytest

import locplugins as lp
from locplugins.reports.page import report

TOWNS = {"lon": [7.84, 7.93, 7.76], "lat": [48.03, 47.99, 47.98], "weight": [12, 8, 9]}
STORES = pd.DataFrame(
    {
        "name": ["a", "b", "c"],
        "lon": [7.82, 7.9, 7.85],
        "lat": [47.97, 48.0, 48.02],
        "chain": ["A", "A", "B"],
        "saving": [1.0, 2.0, None],
        "parking": [10, 20, 40],
    }
)


def planned(stores, **choices):
    market = lp.Market(TOWNS, stores, chain="A", min_distance=0.5)
    return lp.MultiFacility(market, count=1, quality=2, **choices)


def test_a_plan_keeps_its_places_and_closures_where_the_stores_have_changed():
    plan = lp.evaluate(planned(STORES), [[7.835, 47.99, 2]], close=["a"]).plan
    rival = pd.DataFrame({"name": ["d"], "lon": [7.99], "lat": [48.06], "chain": ["B"]})
    changed = planned(pd.concat([STORES.iloc[[1, 0, 2]], rival], ignore_index=True))
    again = lp.evaluate(changed, plan).plan
    assert (again.opened[0].lon, again.opened[0].lat) == pytest.approx((7.835, 47.99))
    assert again.closed == ("a",)
    expected = lp.evaluate(changed, [[7.835, 47.99, 2]], close=["a"]).plan
    assert again.profit == pytest.approx(expected.profit)


def test_what_a_feature_assumes_of_new_stores_is_told():
    features = {"parking": {"exponent": 0.5, "new": 30}}
    market = lp.Market(TOWNS, STORES.drop(columns="saving"), chain="A", features=features)
    plots = {"lon": [7.8, 7.9], "lat": [48, 48.01], "quality": [1, 2], "Parking": [5, 500]}
    with pytest.warns(lp.InputWarning, match="column Parking .* is not used"):
        problem = lp.SingleFacility(market, candidates=plots)
    assert "every new store is taken to have 30" in report(lp.solve(problem))
