import ast
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT, python

# Each package may import itself and those in lower layers.
LAYERS = [
    ["core"],
    ["geometry", "algorithms", "parallel"],
    ["problems"],
    ["adapters"],
    ["plugin", "pymoo", "readers", "results"],
    ["pygmo", "reports"],
    ["islands"],
    ["solving"],
    ["fitting"],
    ["studies"],
    ["cli"],
]
HEIGHT = {package: height for height, packages in enumerate(LAYERS) for package in packages}
# `to_pygmo()` and `to_pymoo()` load their adapter when they are called.
EXCEPTIONS = {("problems/problem.py", "pygmo"), ("problems/problem.py", "pymoo")}
PACKAGE = ROOT / "locplugins"


@pytest.mark.parametrize("package", [name for name in HEIGHT if name != "plugin"])
def test_imports_run_one_way(package):
    upward = {
        (path.relative_to(PACKAGE).as_posix(), target)
        for path in (PACKAGE / package).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("locplugins.")
        if (target := node.module.split(".")[1]) != package and HEIGHT[target] >= HEIGHT[package]
    }
    assert upward <= EXCEPTIONS


def test_importing_the_package_loads_nothing_heavy():
    done = python(
        "-c",
        "import sys, locplugins, locplugins.cli.app; print({'jax', 'pandas', 'scipy'} & "
        "set(sys.modules))",
    )
    assert done.stdout.strip() == "set()"


def imports_of(path, modules):
    """Wherever they stand: in functions and under TYPE_CHECKING too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in modules else node.module for name in names)


def test_no_files_import_each_other_in_a_circle():
    modules = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {
        name: {
            target
            for target in imports_of(path, modules)
            if target in modules
            and (path.relative_to(PACKAGE).as_posix(), [*target.split("."), ""][1])
            not in EXCEPTIONS
        }
        for name, path in modules.items()
    }
    assert len(list(TopologicalSorter(graph).static_order())) == len(modules)
