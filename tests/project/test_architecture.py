"""The packages import in one direction, and no modules import each other in a
circle."""

import ast
from graphlib import TopologicalSorter

from ecosweep.common.files import LAYERS, PACKAGE


def imports():
    """The modules of ecosweep that each imports, for its types or in a function too."""
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("*.py")
    }
    found = {}
    for module, path in files.items():
        nodes = ast.walk(ast.parse(path.read_text()))
        named = {
            name
            for node in nodes
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
            for name in (node.module, f"{node.module}.{alias.name}")
        }
        found[module] = named & files.keys()
    return found


def test_each_package_imports_only_from_those_before_it():
    order = [*LAYERS, "api", "cli", "__init__", "__main__"]
    for module, others in imports().items():
        rank = order.index(module.split(".")[1])
        later = [each for each in others if order.index(each.split(".")[1]) > rank]
        assert not later, module


def test_there_is_no_circle_of_imports():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)
