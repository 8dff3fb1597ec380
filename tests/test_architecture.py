"""Rules of docs/architecture.md that import-linter cannot hold."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import relstats
from relstats.distributions.family import FAMILIES

ROOT = Path(relstats.__file__).parent
TREES = {path.relative_to(ROOT): ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}
NAMES = {*FAMILIES, "power_law"}
CLASSES = {family.__name__ for family in FAMILIES.values()}


def names_a_family(node):
    if isinstance(node, ast.Constant):
        return node.value in NAMES
    return isinstance(node, ast.Name) and node.id in CLASSES


def comparisons_of_families(tree):
    """The lines that compare with a family's name or class, or look something up by its name."""
    for node in ast.walk(tree):
        compared = []
        if isinstance(node, ast.Compare):
            compared = [node.left, *node.comparators]
        elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            compared = node.args[1:]
        elif isinstance(node, ast.Dict):  # one such key may be a method's name, as "normal" is
            compared = list(filter(names_a_family, node.keys))[1:]
        elif isinstance(node, ast.MatchValue):
            compared = [node.value]
        if any(names_a_family(inner) for each in compared for inner in ast.walk(each)):
            yield node.lineno


@pytest.mark.parametrize(
    "code",
    ["x == 'gamma'", "x in ('weibull', 1)", "isinstance(x, A | Fixed)", "{'normal': 1, Gamma: 2}"],
)
def test_a_comparison_is_noticed(code):
    assert list(comparisons_of_families(ast.parse(code))) == [1]


def test_nothing_goes_by_a_familys_name_or_type():
    found = {path: list(comparisons_of_families(tree)) for path, tree in TREES.items()}
    assert {path: lines for path, lines in found.items() if lines} == {}


def defined_in(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def test_no_package_reaches_into_anothers_private_attributes():
    own = {}
    for path, tree in TREES.items():
        own.setdefault(path.parts[0], {"_replace", "_asdict", "_fields", "_getframe"})
        own[path.parts[0]] |= set(defined_in(tree))
    # A fit in mle or bayes is an inference.Fit, whose protected names its own package may use.
    for package in ("mle", "bayes"):
        own[package] |= own["inference"]
    found = [
        f"{path}:{node.lineno} {ast.unparse(node)}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr[0] == "_" and node.attr[1] != "_"
        if ast.unparse(node.value) not in ("self", "cls", "super()")
        if node.attr not in own[path.parts[0]]
    ]
    assert found == []


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too. A package's own __init__ only gathers names."""
    modules = {".".join(["relstats", *path.with_suffix("").parts]): path for path in TREES}
    imports = {}
    for module, path in modules.items():
        froms = [node for node in ast.walk(TREES[path]) if isinstance(node, ast.ImportFrom)]
        wanted = {node.module for node in froms}
        wanted |= {f"{node.module}.{alias.name}" for node in froms for alias in node.names}
        imports[module] = wanted & modules.keys()
    assert len(list(TopologicalSorter(imports).static_order())) == len(modules)
