"""The problems by name."""

from locplugins.core.options import reject_unknown
from locplugins.problems.franchise import Franchise
from locplugins.problems.leader_follower import LeaderFollower
from locplugins.problems.multi import MultiFacility
from locplugins.problems.problem import Problem
from locplugins.problems.single import SingleFacility

MODELS: dict[str, type[Problem]] = {
    kind.model: kind for kind in (SingleFacility, LeaderFollower, Franchise, MultiFacility)
}


def model_named(name: str) -> type[Problem]:
    reject_unknown([name], MODELS, "model")
    return MODELS[name]


def as_model(problem: Problem, name: str | None) -> Problem:
    """The same market and entrant under another model."""
    if name is None or name == problem.model:
        return problem
    return model_named(name)(problem.market, problem.entrant, problem.follower)
