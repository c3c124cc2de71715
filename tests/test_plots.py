"""One new store on candidates, against full enumeration in a plain model."""

import dataclasses
from functools import partial

import jax.numpy as jnp
import moocore
import numpy as np
import pandas as pd
import pytest
import shapely

import locplugins as lp
from locplugins.core.bounds import Incumbent
from locplugins.problems.plots import ranges, sums
from locplugins.results.fingerprint import fingerprint
from tests.helpers import KINDS, ROOT
from tests.plain_model import INCOME, QUALITIES, Town, best_quality

pytestmark = pytest.mark.filterwarnings("ignore::locplugins.InputWarning")
BOTH = ("us", "them")
TOWNS = [
    (seed, kind, *[(2.0, 1.0), (1.5, 1.4)][seed % 2], seed % 3 == 1)
    for seed, kind in enumerate([*KINDS, "logit", "fixed"])
]


def single(town, plots, **choices):
    return lp.SingleFacility(town.market(plots), town.entrant(plots, **choices))


def duel(town, ours, theirs):
    return lp.LeaderFollower(town.market(ours, theirs), town.entrant(ours), town.entrant(theirs))


def answered(town, leader, quality, theirs):
    """The leader's profit and the follower's answer. These markets have no ties."""
    pull = town.pull(leader, quality, "us")
    follower_profit = partial(town.profit, theirs=pull, chain="them", new_stores=BOTH)
    options = [
        (*best_quality(partial(follower_profit, plot), plot), plot)
        for plot in theirs.itertuples()
        if plot.name != leader.name
    ]
    _, its_quality, plot = max(options, key=lambda option: option[0])
    contest = town.pull(plot, its_quality, "them")
    return float(town.profit(leader, quality, contest, new_stores=BOTH)), plot.name


@pytest.mark.parametrize("setting", TOWNS)
def test_every_plot_is_ranked_at_its_best_quality_and_the_best_is_proven(setting):
    town = Town(*setting)
    plots = town.plots("C", 8)
    expected = {}
    for plot in plots.itertuples():
        profit = best_quality(partial(town.profit, plot), plot)[0]
        expected[plot.name] = max(profit, expected.get(plot.name, -np.inf))
    result = lp.solve(single(town, plots), certify=True)
    ranking = [result.best, *result.alternatives]
    assert [site.name for site in ranking] == sorted(expected, key=expected.get, reverse=True)
    assert {site.name: site.profit for site in ranking} == pytest.approx(expected, rel=1e-9)
    proof = result.certificate
    assert proof.certified and proof.lower <= max(expected.values()) + 1e-11 <= proof.upper + 2e-11
    assert "among these candidates" in proof.reason
    ours = sum(store.after for store in result.facilities if store.chain == "us")
    assert ours + result.best.captured_new == pytest.approx(result.best.captured)
    assert sum(vars(result.gain).values()) == pytest.approx(result.best.captured_new)
    assert (result.best.x is None) == town.by_matrix


@pytest.mark.parametrize("setting", TOWNS)
def test_bounds_hold_every_value_in_their_range(setting, monkeypatch):
    monkeypatch.setattr(ranges, "COMPILE_FROM", 0 if setting[0] == 1 else np.inf)
    town = Town(*setting)
    plots = town.plots("C", 8)
    rows, (low, high) = np.arange(8).repeat(5), np.sort(town.rng.uniform(*QUALITIES, (2, 40)), 0)
    high[::2] = low[::2] + (high - low)[::2] / 1000
    enclosure = single(town, plots).objective.enclosure()
    corners = (np.column_stack([end, rows]) for end in (low, high))
    floors = enclosure.bounds(*corners, Incumbent(np.zeros(2), 0)).floors[:, 0]
    table = list(plots.itertuples())
    most = [
        town.profit(table[r], np.linspace(a, b, 50)).max()
        for r, a, b in zip(rows, low, high, strict=True)
    ]
    assert (-floors >= most).all()
    assert -floors[::2] == pytest.approx(most[::2], abs=1e-2)


def test_the_best_quality_is_found_among_many_hills():
    def cost(quality):
        return quality + jnp.sin(9 * quality) + jnp.where(quality > 6.1, 2.0, 0.0)

    town = Town(3)
    plots = town.plots("C", 6).assign(quality=np.nan, opening_cost=0.0)[:-1]
    result = lp.solve(single(town, plots, quality_cost=cost))
    grid = np.linspace(*QUALITIES, 20_001)
    price = grid + np.sin(9 * grid) + 2 * (grid > 6.1) - town.spent(grid, 0)
    found = {site.name: site.profit for site in (result.best, *result.alternatives)}
    for plot in plots.itertuples():
        assert 0 <= found[plot.name] - (town.profit(plot, grid) - price).max() + 1e-9 < 1e-3


@pytest.mark.parametrize("setting", [TOWNS[0], TOWNS[4]])
@pytest.mark.parametrize("free", [False, True])
def test_a_franchise_has_the_front_over_plots_and_qualities(setting, free):
    town = Town(*setting)
    plots, values = town.plots("C", 8, free), []
    for plot in plots.itertuples():
        qualities = np.linspace(*QUALITIES, 400) if np.isnan(plot.quality) else [plot.quality]
        chain, alone = town.captured(town.pull(plot, qualities, "us"), 0.0)
        values.append(np.column_stack([chain, INCOME * alone - town.cost(plot, qualities)]))
    values = np.vstack(values)
    result = lp.solve(single(town, plots), model="franchise", certify=True)
    front, proof = np.array([[s.captured, s.profit] for s in result.front]), result.certificate
    volume = partial(moocore.hypervolume, ref=proof.reference, maximise=True)
    assert proof.certified and volume(values) <= proof.upper
    assert volume(front) >= volume(values) * (0.995 if free else 1 - 1e-12)
    assert (front.max(axis=0) >= values.max(axis=0) - 1e-9).all()
    assert not (values[:, None] > front + 1e-3 * np.ptp(values, axis=0)).all(axis=2).any()


@pytest.mark.parametrize("setting", [TOWNS[0], TOWNS[1], TOWNS[4], TOWNS[5]])
def test_a_leader_of_fixed_qualities_is_exact_and_proven(setting):
    town = Town(*setting)
    ours = town.plots("C", 6, free=False)
    theirs = ours if setting[0] % 2 else town.plots("R", 20, free=False)
    outcomes = [(*answered(town, p, p.quality, theirs), p.name) for p in ours.itertuples()]
    result = lp.solve(duel(town, ours, theirs), certify=True)
    profit, answer, name = max(outcomes)
    assert (result.best.name, result.follower.name) == (name, answer)
    assert result.best.profit == pytest.approx(profit, rel=1e-12)
    proof = result.certificate
    assert proof.certified and proof.subject == "profit" and proof.lower <= profit <= proof.upper
    assert result.naive.loss >= 0


@pytest.mark.parametrize("setting", [TOWNS[0], TOWNS[4]])
def test_a_leader_of_free_qualities_beats_a_grid_and_its_follower_is_proven(setting):
    town = Town(*setting)
    ours, theirs = town.plots("C", 3).assign(quality=np.nan)[:2], town.plots("R", 4)
    result = lp.solve(duel(town, ours, theirs), certify=True)
    plots = {plot.name: plot for plot in ours.itertuples()}
    profit, answer = answered(town, plots[result.best.name], result.best.quality, theirs)
    assert (result.best.profit, result.follower.name) == (pytest.approx(profit, rel=1e-6), answer)
    grid = np.linspace(*QUALITIES, 9)
    assert (
        profit >= max(answered(town, p, q, theirs)[0] for p in plots.values() for q in grid) - 1e-5
    )
    assert result.certificate.certified and result.certificate.subject == "follower_profit"


@pytest.mark.parametrize(("dearer", "answer"), [(0, "beside"), (1e-10, "beside"), (1e-7, "away")])
def test_a_tie_goes_against_the_leader(dearer, answer):
    # Two like towns, each with a store of the follower's. It wins the same in either.
    market = lp.Market(
        {"name": ["W", "E"], "weight": [1, 1]},
        {"name": ["S", "T"], "chain": ["them", "us"]},
        chain="us",
        min_distance=1,
        matrix=pd.DataFrame(
            {"S": [1, np.inf], "T": [np.inf, 1], "ours": [1, np.inf]}
            | {"beside": [1, np.inf], "away": [1, np.inf]},
            index=["W", "E"],
        ),
    )
    # The smaller store costs just so much less as it earns less: 3/4 against 2/3 of a town.
    theirs = {"name": ["away", "beside"], "quality": [1, 2], "opening_cost": [0, 1 / 12 + dearer]}
    problem = lp.LeaderFollower(
        market, lp.Entrant(candidates={"name": ["ours"]}, quality=1), lp.Entrant(candidates=theirs)
    )
    result = lp.solve(problem, certify=True)
    assert result.follower.name == answer and result.certificate.certified
    assert result.best.profit == pytest.approx(1 + (1 / 4 if answer == "beside" else 1 / 3))
    assert result.idle_profit == pytest.approx(1)


def test_lists_for_one_side_only():
    town = Town(0)
    plots, anywhere = town.plots("C", 5, free=False), town.entrant()
    with pytest.warns(lp.InputWarning, match="chooses among the leader's"):
        problem = lp.LeaderFollower(town.market(), town.entrant(plots), anywhere)
    result = lp.solve(problem)
    assert result.follower.name in set(plots.name) - {result.best.name}
    follower = lp.solve(problem.follower_problem((result.best.name, result.best.quality))).best
    assert follower.profit == pytest.approx(result.follower.profit)
    with pytest.raises(lp.InputError, match="leader has none"):
        lp.LeaderFollower(town.market(), anywhere, town.entrant(plots))
    with pytest.raises(lp.InputError, match="no plot left"):
        lp.solve(lp.LeaderFollower(town.market(), town.entrant(plots[:1])))


def test_candidates_off_the_open_ground_get_a_note():
    town = Town(0)
    plots = pd.DataFrame({"name": list("ABC"), "x": [1, 5, 30], "y": [1, 5, 5]})
    assert len(single(town, plots).plots) == 3  # the default region bars nothing
    assert len(single(town, plots, allowed=shapely.box(0, 0, 40, 9)).plots) == 3
    limits = {"region": (0, 0, 10, 10), "excluded": shapely.box(4, 4, 6, 6)}
    with pytest.warns(lp.InputWarning, match=r"outside the region \(C\).*excluded area \(B\)"):
        result = lp.solve(single(town, plots, **limits))
    assert (result.best.name, result.alternatives) == ("A", ())
    with pytest.raises(lp.InputError, match="B must open, but cannot"):
        single(town, plots.assign(required=["", "yes", ""]), **limits)
    with pytest.raises(lp.InputError, match="No candidate is left"):
        single(town, plots[1:], **limits)
    assert lp.solve(single(town, plots.assign(required=[0, 0, 1]))).best.name == "C"


@pytest.mark.parametrize("kind", [lp.LeaderFollower, lp.Franchise])
def test_several_stores_are_refused_with_a_follower_or_a_franchise(kind):
    town = Town(0)
    for choice in ({"count": 2}, {"count": (0, 1)}, {"budget": 5}):
        with pytest.raises(lp.InputError, match=f"cannot take a {next(iter(choice))}"):
            kind(town.market(), **choice)
    town.stores["saving"] = [1.0, np.nan, np.nan, np.nan]
    with pytest.raises(lp.InputError, match="closures"):
        kind(town.market())


def test_an_opening_cost_counts_in_the_plane_too():
    town = Town(0)
    free, priced = (
        lp.solve(lp.SingleFacility(town.market(), town.entrant(opening_cost=cost)), certify=True)
        for cost in (0, 3)
    )
    assert priced.best.profit == pytest.approx(free.best.profit - 3)
    assert priced.certificate.certified


@pytest.mark.parametrize("by_matrix", [False, True])
def test_evaluate_takes_names_and_positions(by_matrix):
    town = Town(5, by_matrix=by_matrix)
    plots = town.plots("C", 8)
    problem, rows = single(town, plots), list(plots.itertuples())
    asked = {"name": ["C1", "C5", "C5"], "quality": [2, np.nan, 99]}
    first, second, third = lp.evaluate(problem, asked).candidates
    assert first.site.profit == pytest.approx(town.profit(rows[1], 2))
    assert second.site.profit == pytest.approx(town.profit(rows[5], rows[5].quality))
    assert second.feasible and "of quality 99" in third.reason
    assert problem.profit(("C1", 2)) == first.site.profit
    assert lp.evaluate(problem, ("C1", 2)).best == first.site
    with pytest.raises(lp.InputError, match="must give a quality"):
        lp.evaluate(problem, "C1")
    if not by_matrix:
        on, off = lp.evaluate(problem, [(rows[0].x, rows[0].y, 2), (3, 3, 2)]).candidates
        assert on.name == "C0" and on.site.profit == pytest.approx(town.profit(rows[0], 2))
        assert "not among the candidates" in off.reason


def test_streaming_changes_nothing(monkeypatch):
    town = Town(4, "exponential")
    plots = town.plots("C", 12)
    whole = lp.solve(single(town, plots))
    monkeypatch.setattr(sums, "MOST_HELD", 40)
    streamed = lp.solve(single(town, plots), certify=True)
    assert streamed.certificate.certified
    profits = [[site.profit for site in (r.best, *r.alternatives)] for r in (whole, streamed)]
    assert profits[1] == pytest.approx(profits[0], rel=1e-12)


def test_junctions_are_a_list_whether_held_or_streamed(monkeypatch):
    problem = lp.load(ROOT / "problems" / "river").replace(
        quality=(500, 3000), quality_cost={"per_unit": 2}
    )
    plots, rows = problem.plots, np.arange(len(problem.plots))
    columns = problem.kernels[0].columns
    grid = np.linspace(500, 3000, 251)[:, None, None]
    pulls = grid / plots.distances(rows) ** 2
    won = columns["floor"] * (columns["own"] + pulls) / (columns["own"] + columns["rival"] + pulls)
    best = (won.sum(axis=2) - 2 * grid[..., 0]).max()
    held = lp.solve(problem, certify=True)
    monkeypatch.setattr(sums, "MOST_HELD", 3 * len(plots))
    streamed = lp.solve(problem.replace(), certify=True)
    for result in (held, streamed):
        assert best - 1e-9 <= result.best.profit <= best * (1 + 1e-4)
        assert result.certificate.reason == "the gap is closed among these junctions"
    duel = lp.solve(problem.replace(quality=1000), model="leader-follower")
    assert duel.best.profit >= duel.naive.site.profit and duel.follower.name in plots.names


def test_limits_checkpoints_and_other_algorithms(tmp_path):
    town = Town(2)
    plots, path = town.plots("C", 8), tmp_path / "run"
    problem = single(town, plots)
    whole = lp.solve(problem)

    def interrupt(stage, done):
        if done > 0.55 and stage == "enumeration":
            raise TimeoutError

    with pytest.raises(TimeoutError):
        lp.solve(problem, checkpoint=path, progress=interrupt)
    resumed = lp.solve(problem, checkpoint=path)
    assert dataclasses.replace(resumed, seconds=whole.seconds) == whole
    late = lp.solve(problem, time_limit=1e-9, certify=True)
    assert late.stopped == "time_limit" and "ranking lacks" in late.notes[-1]
    assert not late.certificate.certified and late.certificate.upper >= whole.best.profit
    for options, words in (({"islands": 2}, "workers"), ({"algorithm": "uego"}, "a list")):
        with pytest.raises(lp.InputError, match=words):
            lp.solve(problem, **options)


def test_the_fingerprint_covers_the_list_and_the_matrix():
    town, other = Town(1, by_matrix=True), Town(1, by_matrix=True)
    plots, _ = town.plots("C", 5), other.plots("C", 5)
    problems = [single(town, plots), single(town, plots[1:])]
    problems += [single(town, plots.assign(**{key: 1.0})) for key in ("quality", "opening_cost")]
    other.travel = town.travel | {"C1": town.travel["C1"] + 1}
    problems.append(single(other, plots))
    assert len(set(map(fingerprint, problems))) == len(problems)
    assert fingerprint(single(town, plots, count=1)) == fingerprint(problems[0])


def test_frameworks_see_a_quality_and_an_integer_row():
    import pygmo
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.optimize import minimize

    from locplugins.pygmo import uego
    from locplugins.pymoo import UEGO

    town = Town(0)
    problem = single(town, town.plots("C", 8))
    best, theirs = lp.solve(problem).best.profit, pygmo.problem(problem.to_pygmo())
    assert (theirs.get_nx(), theirs.get_nix(), theirs.get_nc()) == (2, 1, 0)
    for algorithm in (pygmo.sga(gen=20, seed=1), uego(max_evals=500, seed=1)):
        found = pygmo.algorithm(algorithm).evolve(pygmo.population(theirs, 20, seed=1))
        assert -found.champion_f[0] == pytest.approx(best, rel=1e-2)
    for algorithm in (GA(), UEGO()):
        found = minimize(problem.to_pymoo(), algorithm, ("n_eval", 600), seed=1)
        assert -found.F[0] == pytest.approx(best, rel=1e-2)
