"""Where should a chain open its next store, and how good should it be?"""

from typing import TYPE_CHECKING

from locplugins.core.errors import InputError, InputWarning, SolveError
from locplugins.core.lazy import lazy_names
from locplugins.core.version import __version__

if TYPE_CHECKING:
    from locplugins.fitting.fit import fit
    from locplugins.problems.entrant import Entrant
    from locplugins.problems.franchise import Franchise
    from locplugins.problems.generator import generate
    from locplugins.problems.leader_follower import LeaderFollower
    from locplugins.problems.market import Market
    from locplugins.problems.multi import MultiFacility
    from locplugins.problems.single import SingleFacility
    from locplugins.readers.problem_file import load
    from locplugins.solving.evaluation import evaluate
    from locplugins.solving.result import Result
    from locplugins.solving.solve import solve
    from locplugins.studies.comparison import compare
    from locplugins.studies.sensitivity import sensitivity

# Importing JAX takes a second, so nothing is loaded until it is used.
_HOMES = {
    "Entrant": "problems.entrant",
    "Franchise": "problems.franchise",
    "LeaderFollower": "problems.leader_follower",
    "Market": "problems.market",
    "MultiFacility": "problems.multi",
    "Result": "solving.result",
    "SingleFacility": "problems.single",
    "compare": "studies.comparison",
    "evaluate": "solving.evaluation",
    "fit": "fitting.fit",
    "generate": "problems.generator",
    "load": "readers.problem_file",
    "sensitivity": "studies.sensitivity",
    "solve": "solving.solve",
}
__all__ = [
    "Entrant",
    "Franchise",
    "InputError",
    "InputWarning",
    "LeaderFollower",
    "Market",
    "MultiFacility",
    "Result",
    "SingleFacility",
    "SolveError",
    "__version__",
    "compare",
    "evaluate",
    "fit",
    "generate",
    "load",
    "sensitivity",
    "solve",
]
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted(__all__)
