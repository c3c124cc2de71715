import pytest

import locplugins as lp
from tests.helpers import case


def two_towns():
    """The small town is cheap to be near, and the large one dear."""
    towns = {"x": [0, 10], "y": [0, 0], "weight": [10, 20], "phi1": [100, 1]}
    market = lp.Market(towns, [[5, 1, 1]], min_distance=1)
    return lp.SingleFacility(market, region=(-2, -2, 12, 2), quality=1)


def test_a_sweep_flags_the_jump_between_two_towns():
    table = lp.sensitivity(two_towns(), sweep={"entrant.income": [0.2, 0.3, 5, 6]})[
        "sweep-entrant.income"
    ]
    assert (table.x > 5).tolist() == [False, False, True, True]
    assert table.jump.tolist() == [False, False, True, False]


def test_profit_follows_demand_when_nothing_else_costs(tmp_path):
    table = lp.sensitivity(two_towns(), "demand", out=tmp_path)["demand"]
    assert len(table) == 17
    assert table.profit.to_numpy() == pytest.approx(
        table.profit[8] * (1 + table.change_percent / 100)
    )
    assert not table.jump.any()
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "sensitivity-demand.csv",
        "sensitivity.png",
    ]


def test_the_other_studies():
    problem, known = case("single-linear-50")
    tables = lp.sensitivity(problem, ["quality", "customers", "fixed-demand", "optima"], starts=200)
    top = (problem.market.perceived_quality / problem.market.columns["gamma"][:, None]).max()
    ranges = tables["quality"].set_index("range")
    assert ranges.loc["above every store", ["min", "max"]].tolist() == pytest.approx([top, top + 4])
    assert ranges.loc["wide", ["min", "max"]].tolist() == pytest.approx([0.5, 1.5 * top + 4])
    assert tables["customers"].scenario.tolist() == [
        "as given",
        "qualities times 20",
        "exponent 1",
        "exponent 3",
    ]
    loss = tables["fixed-demand"].iloc[0]
    assert loss.profit == pytest.approx(known["profit"])
    assert loss.loss == loss.profit - loss.profit_at_fixed_site > 0
    counts = tables["optima"].set_index(["demand", "search"]).distinct_positions
    assert counts["linear", "wlmv"] > counts["linear", "polish"] > counts["fixed", "polish"]


@pytest.mark.parametrize(
    "name",
    ["b1", "exponent", "gamma", "quality.max", "scale", "quality_cost.shift", "min_distance"],
)
def test_any_numeric_parameter_can_be_swept(name):
    profits = lp.sensitivity(case("single-fixed-50")[0], sweep={name: [0.6, 1]})[
        f"sweep-{name}"
    ].profit
    assert profits[0] != profits[1]


def test_a_parameter_without_effect_is_refused():
    with pytest.raises(lp.InputError, match="Unknown parameter of this problem: 'rho'"):
        lp.sensitivity(two_towns(), sweep={"rho": [1]})
