"""No file imports itself by way of others, and a folder imports only from those above it in the manual."""

import ast
import re
from graphlib import CycleError, TopologicalSorter

import pytest

from support import ROOT


def expand(tree):
    """The paths of a `use` tree: `a::{b, c::d}` gives `a::b` and `a::c::d`."""
    innermost = re.compile(r"([\w:]*)\{([^{}]*)\}")
    tree = re.sub(r"\s+as\s+\w+|\s", "", tree)
    while "{" in tree:
        tree = innermost.sub(lambda group: ",".join(group[1] + leaf for leaf in group[2].split(",") if leaf), tree)
    return tree.split(",")


class Crate:
    """The modules under a source folder, each a tuple of names, without their comments and tests."""

    def __init__(self, root):
        self.code = {}
        for path in root.rglob("*.rs"):
            module = tuple(name for name in path.relative_to(root).with_suffix("").parts if name not in ("mod", "lib"))
            if path.name != "tests.rs":
                self.code[module] = re.sub(r"//.*", "", path.read_text().split("#[cfg(test)]\nmod tests {")[0])

    def paths(self, module):
        """What a module names: in `use` lines, and in place."""
        code = self.code[module]
        used = [path for tree in re.findall(r"\buse ([^;]+);", code) for path in expand(tree)]
        # Only a module within the file takes all of its parent.
        used = [path for path in used if path != "super::*"]
        return used + re.findall(r"(?<![\w:])\w+(?:::\w+)+", re.sub(r"\buse [^;]+;", "", code))

    def home(self, module, path):
        """The module that defines what `module` calls `path`, through any re-exports; None for another crate's."""
        names = path.split("::")
        if names[0] not in ("crate", "super", "self") and (*module, names[0]) not in self.code:
            return None
        for name in names:
            if name == "crate":
                module = ()
            elif name == "super":
                module = module[:-1]
            elif (*module, name) in self.code:
                module = (*module, name)
            elif name != "self":
                trees = re.findall(r"\bpub(?:\(\w+\))? use ([^;]+);", self.code.get(module, ""))
                sources = [source for tree in trees for source in expand(tree) if source.endswith(f"::{name}")]
                return self.home(module, sources[0]) if sources else module
        return module

    def imports(self):
        homes = {module: {self.home(module, path) for path in self.paths(module)} for module in self.code if module}
        return {
            "/".join(module): {"/".join(home) for home in found if home and home != module}
            for module, found in homes.items()
        }


def circle_in(imports):
    """The files of one import circle, if there is any."""
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return set(error.args[1])
    return set()


def python_imports(package):
    """What each module imports when it runs, also inside a function."""
    paths = {path.relative_to(package).with_suffix("").parts: path for path in package.rglob("*.py")}

    def found(node, folder):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            return
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*folder[: len(folder) + 1 - node.level], *(node.module.split(".") if node.module else []))
            named = [(*base, alias.name) for alias in node.names] if not node.module else [base, (*base, "__init__")]
            yield from (module for module in named if module in paths)
        for child in ast.iter_child_nodes(node):
            yield from found(child, folder)

    return {module: set(found(ast.parse(path.read_text()), module[:-1])) for module, path in paths.items()}


def test_no_import_circle():
    assert circle_in(Crate(ROOT / "src").imports()) == set()
    assert circle_in(python_imports(ROOT / "python" / "hfecg")) == set()


def test_folders_import_one_way():
    order = re.findall(r"^\| `(\w+)/` \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    assert sorted(order) == sorted(path.name for path in (ROOT / "src").iterdir() if path.is_dir())

    def rank(module):
        folder = module.split("/")[0]
        return order.index(folder) if folder in order else -1

    imports = Crate(ROOT / "src").imports()
    upwards = [(own, other) for own in imports for other in imports[own] if rank(other) > rank(own) >= 0]
    assert upwards == []


def test_a_python_circle_is_seen_inside_a_function(tmp_path):
    (tmp_path / "a.py").write_text("def plot():\n    from .b import draw")
    (tmp_path / "b.py").write_text("from . import a")
    assert circle_in(python_imports(tmp_path)) == {("a",), ("b",)}


@pytest.mark.parametrize(
    ("second", "circle"),
    [
        ("use std::{fmt, ops::Range};", set()),
        ("use super::first::First;", {"part/first", "part/second"}),
        ("use crate::{part::{First}, text};", {"part/first", "part/second"}),
        ("fn make() { super::First::new(); }", {"part/first", "part/second"}),
        ("use super::Shared;", {"part", "part/first", "part/second"}),
        ("#[cfg(test)]\nmod tests { use crate::part::First; }", set()),
    ],
)
def test_circles_are_seen_however_they_are_written(tmp_path, second, circle):
    (tmp_path / "part").mkdir()
    (tmp_path / "part" / "mod.rs").write_text("mod first; mod second; pub use first::First; pub struct Shared;")
    (tmp_path / "part" / "first.rs").write_text("use super::second::Second;")
    (tmp_path / "part" / "second.rs").write_text(second)
    assert circle_in(Crate(tmp_path).imports()) == circle
