"""Packages meet only at their front doors, and no import leads back to where it began."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import bayesmmpp
from bayesmmpp._doors import listed, modules_behind

SOURCE = Path(bayesmmpp.__file__).parent
FILES = {
    ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): path
    for path in SOURCE.rglob("*.py")
}
PACKAGES = {name.removesuffix(".__init__") for name in FILES if name.endswith(".__init__")}


def imports(path):
    """Each origin and name that it takes from bayesmmpp, also in functions or only for types."""
    for node in ast.walk(ast.parse(path.read_bytes())):
        found = []
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            found = [(node.module, each.name) for each in node.names]
        elif isinstance(node, ast.Import):
            found = [each.name.rpartition(".")[::2] for each in node.names]
        yield from (each for each in found if each[0].split(".")[0] == "bayesmmpp")


def passes_the_door(importer, origin, name):
    package = ".".join(origin.split(".")[:2])
    if package not in PACKAGES - {"bayesmmpp"} or importer.startswith(f"{package}."):
        return True
    return origin == package and name in listed(package)


@pytest.fixture(scope="module")
def taken():
    return {module: list(imports(path)) for module, path in FILES.items()}


def test_a_package_takes_from_another_only_what_its_door_lists(taken):
    every = [(module, *each) for module in taken for each in taken[module]]
    assert [each for each in every if not passes_the_door(*each)] == []
    assert not passes_the_door("bayesmmpp.api", "bayesmmpp.market._market", "Market")
    assert not passes_the_door("bayesmmpp.api", "bayesmmpp.market", "_market")


def test_no_modules_import_each_other_in_a_circle(taken):
    needs = {
        module: {home for each in taken[module] for home in modules_behind(*each)}
        for module in taken
    }
    assert "bayesmmpp.bayes._fit" in needs["bayesmmpp.api"]
    TopologicalSorter(needs).prepare()  # Its CycleError names the circle.


def test_no_name_on_a_door_is_hidden_by_a_submodule():
    for package in PACKAGES:
        for name, (home, _) in listed(package).items():
            assert home == package or f"{package}.{name}" not in {*FILES, *PACKAGES}
