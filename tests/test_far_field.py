"""Large markets, in which distant demand points are taken together."""

import numpy as np
import pytest

import locplugins as lp
from locplugins.core.bounds import Incumbent
from locplugins.core.evaluator import Evaluator
from locplugins.core.progress import reporting_to
from locplugins.problems.intervals import far, sums
from locplugins.problems.intervals.enclosure import Enclosure
from locplugins.problems.kernel.tree import tree_order
from locplugins.problems.seeding.scoring import values_at
from tests.helpers import KINDS, vector

MARKETS = {
    **{kind: {"layout": "clustered", "expenditure": kind} for kind in KINDS},
    "odd power": {"layout": "clustered", "exponent": 1.7},
    "exponential decay": {"layout": "clustered", "decay": "exponential", "rate": 0.4},
    "crowding": {"side": 30},
    "franchise": {"side": 30, "model": "franchise"},
    "follower": {"side": 30, "model": "leader-follower"},
}


@pytest.mark.parametrize("count", [1, 2, 17, 64, 1000])
def test_the_tree_orders_every_point_into_compact_cells(count):
    positions = np.random.default_rng(count).random((count, 2))
    order = tree_order(positions)
    assert sorted(order) == list(range(count))
    if count == 1000:
        assert np.ptp(positions[order[:992]].reshape(-1, 16, 2), axis=1).mean() < 0.15


@pytest.mark.parametrize("name", MARKETS)
@pytest.mark.parametrize("eager", [False, True])
def test_bounds_by_cells_hold_every_site_of_their_box(name, eager, monkeypatch):
    """Eager cells are never opened for being loose, so that no single point hides their errors."""
    monkeypatch.setattr(sums, "CELLS_FROM", 100)
    monkeypatch.setattr(sums.Sums, "compiles", property(lambda _: False, lambda *_: None), False)
    if eager:
        monkeypatch.setattr(far, "WITHDRAWN", 1e12)
    problem, rng = lp.generate(250, 8, seed=3, **MARKETS[name]), np.random.default_rng(0)
    objective = problem.sides[0]
    if name == "follower":
        objective = problem.objective.facing(objective.sample(rng, 1))
    centres = objective.sample(rng, 60)
    centres[:30, :2] = problem.market.positions[:30] + rng.normal(0, 0.3, (30, 2))
    centres = objective.repair(centres)
    sides = (objective.upper - objective.lower) * 10 ** rng.uniform(-5, -0.5, (60, 2))[:, [0, 0, 1]]
    sides[::10] = 1e-5 * (objective.upper - objective.lower)
    lower = np.maximum(centres - sides, objective.lower)
    upper = np.minimum(centres + sides, objective.upper)
    scale = np.abs(objective.values(centres)).max()
    incumbent = Incumbent(centres[0], -np.inf, gap=scale if eager else 0)
    bounds = objective.enclosure().bounds(lower, upper, incumbent)

    shares = np.clip(rng.uniform(-1, 2, (60, 40, 3)), 0, 1)  # most are on a face or at a corner
    sites = lower[:, None] + shares * (upper - lower)[:, None]
    values = objective.values(sites.reshape(-1, 3)).reshape(60, 40, -1)
    feasible = objective.area.holds(sites.reshape(-1, 3)[:, :2]).reshape(60, 40, 1)
    depth = np.where(bounds.rises[..., 2] > 0, 0, 1)[:, None] - shares[..., 2:]
    rise = np.abs(bounds.rises[:, None, :, 2] * depth) * (upper - lower)[:, None, 2:]
    assert (~feasible | (bounds.floors[:, None] + rise <= values)).all()
    if not eager:
        monkeypatch.setattr(sums, "has_far_field", lambda _: False)
        by_points = Enclosure(objective).bounds(lower[::10], upper[::10], incumbent)
        assert bounds.floors[::10] == pytest.approx(by_points.floors, abs=1e-6 * scale)


@pytest.fixture(scope="module")
def country():
    return lp.generate(4000, 60, layout="clustered", seed=5)


def test_a_sketch_is_close_and_costs_a_fraction(country):
    objective = country.objective
    positions, levels = objective.area.on_rims(1), np.array([400.0, 4000.0])
    evaluator = Evaluator(objective)
    sketched = values_at(evaluator, positions, levels)[::20, 1, 0]
    exact = objective.values(np.insert(positions[::20], 2, 4000, axis=1))[:, 0]
    assert np.abs(sketched - exact).max() < 0.01 * np.ptp(exact)
    assert evaluator.spent < 0.7 * 2 * len(positions)
    poor = Evaluator(objective, 100)
    assert np.isinf(values_at(poor, positions, levels)).any()
    assert poor.spent <= 100


def test_the_search_finds_what_the_proof_proves_and_reports_the_exact_sum(country):
    found, proven = lp.solve(country), lp.solve(country, certify=True, max_evals=1, gap=1e-4)
    assert proven.certificate.certified
    assert proven.certificate.lower - 1e-3 <= found.best.profit <= proven.certificate.upper
    market, site = country.market, vector(found.best)

    def pull(places, quality):
        return quality / np.maximum(market.distances(market.positions[:, None], places), 0.1) ** 2

    existing, new = pull(market.facility_positions, market.facility_quality), pull(site, site[2])
    share = (existing @ market.owned + new[:, 0]) / (existing.sum(axis=1) + new[:, 0])
    assert found.best.profit == pytest.approx(90 * market.weight @ share - 200 * site[2], rel=1e-12)


def test_building_a_large_problem_reports_its_progress(country, monkeypatch):
    monkeypatch.setattr("locplugins.core.progress.QUIET", -1)
    heard = []
    with reporting_to(lambda stage, done: heard.append((stage, done))):
        country.replace(income=80)
    assert [done for stage, done in heard if "stores" in stage] == [0, 0.25, 0.5, 0.75]


def test_the_shortcuts_of_the_largest_markets_reach_the_same_site(country, monkeypatch):
    """Hessians site by site, Newton's method on the sketch, and sifting by districts."""
    sites = country.objective.sample(np.random.default_rng(0), 5)
    plain, derivatives = lp.solve(country), country.objective.derivatives(sites, 2)
    for module in ("kernel.sums", "site_objective"):
        monkeypatch.setattr(f"locplugins.problems.{module}.SITE_BY_SITE", 1000)
    monkeypatch.setattr("locplugins.problems.seeding.sites.MOST_SIFTED", 2000)
    monkeypatch.setattr("locplugins.problems.seeding.sites.HEAVIEST", 200)
    for found, expected in zip(country.objective.derivatives(sites, 2), derivatives, strict=True):
        assert found == pytest.approx(expected, rel=1e-8)
    assert country.objective.sketch() is not None
    assert lp.solve(country).best.profit == pytest.approx(plain.best.profit, rel=1e-10)
