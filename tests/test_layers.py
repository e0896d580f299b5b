"""Within the engine's folders, no file imports itself by way of others."""

import re
from graphlib import CycleError, TopologicalSorter

import pytest

from support import ROOT

FOLDERS = ["beats", "compute", "dsp", "parallel", "recording/hdf5", "signal", "waves"]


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

    def circle(self, folder):
        """The files of one import circle within a folder, if there is any."""
        prefix = tuple(folder.split("/"))
        modules = {module for module in self.code if module[: len(prefix)] == prefix}
        assert modules
        imports = {
            module: {self.home(module, path) for path in self.paths(module)} & (modules - {module})
            for module in modules
        }
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            return {"/".join(module) for module in error.args[1]}
        return set()


def test_no_import_circle():
    crate = Crate(ROOT / "src")
    assert [crate.circle(folder) for folder in FOLDERS] == [set()] * len(FOLDERS)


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
    assert Crate(tmp_path).circle("part") == circle
