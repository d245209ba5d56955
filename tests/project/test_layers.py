"""Rules of the architecture that the import contracts cannot hold."""

import ast

import pytest

from tests.support.lowest import ROOT

# What shows stored rows to a user, and so must take them from `radialweb.queries`.
READERS = ("dashboard", "api", "queries", "reports/content.py")
DECIDES = ROOT / "radialweb/queries/visible.py"
SHORTCUTS = ("get_object_or_404", "get_list_or_404")


def modules_in(part):
    path = ROOT / "radialweb" / part
    if path.is_file():
        return [path]
    return sorted(set(path.rglob("*.py")) - {DECIDES})


def goes_past_the_queries(node):
    if isinstance(node, ast.Attribute):
        return node.attr in ("objects", "_default_manager", "_base_manager")
    if isinstance(node, ast.Call) and ast.unparse(node.func) in SHORTCUTS:
        source = node.args[0]
        is_a_name = isinstance(source, ast.Name | ast.Attribute)
        return is_a_name and ast.unparse(source).rpartition(".")[2][0].isupper()
    return False


@pytest.mark.parametrize("part", READERS)
def test_rows_come_from_the_queries_and_not_from_a_models_manager(part):
    modules = modules_in(part)
    assert modules
    places = []
    for path in modules:
        for node in ast.walk(ast.parse(path.read_text())):
            if goes_past_the_queries(node):
                places.append(f"{path.relative_to(ROOT)}:{node.lineno}")
    assert not places
