"""Rules of layout that ruff and import-linter cannot hold."""

import ast
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "cps_positioning"
MOST_MODULES = 20


def private_names(definition):
    """The private methods and attributes that a class defines, assigns or uses on itself."""
    names = {node.attr for node in ast.walk(definition) if isinstance(node, ast.Attribute) and is_self(node.value)}
    for statement in definition.body:
        targets = getattr(statement, "targets", [getattr(statement, "target", statement)])
        names |= {getattr(node, "name", getattr(node, "id", "")) for node in targets}
    return {name for name in names if is_private(name)}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def shared_private_names(sources):
    """Each private name that is imported, or that a class shares with an ancestor in another module.

    `sources` are by module name. Ruff's PLC2701 lets imports within one package pass, and SLF001 those on `self`.
    """
    classes, homes = {}, {}
    for module, source in sources.items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ClassDef):
                classes[module, node.name] = node
            elif isinstance(node, ast.ImportFrom):
                homes |= {(module, alias.asname or alias.name): (node.module, alias.name) for alias in node.names}

    def ancestors(key):
        for base in classes[key].bases:
            owner, _, name = ast.unparse(base).partition("[")[0].rpartition(".")
            parent = (".".join(homes.get((key[0], owner), [owner])), name) if owner else (key[0], name)
            while parent not in classes and parent in homes:
                parent = homes[parent]
            if parent in classes:
                yield from (parent, *ancestors(parent))

    imported = [f"{key[0]}.{name} is private to {home}" for key, (home, name) in homes.items() if is_private(name)]
    return imported + [
        f"{'.'.join(key)}.{name} is private to {parent[0]}"
        for key in classes
        for parent in ancestors(key)
        if parent[0] != key[0]
        for name in sorted(private_names(classes[key]) & private_names(classes[parent]))
    ]


def test_no_module_imports_overrides_or_inherits_a_private_name_of_another():
    files = [file for folder in (PACKAGE.name, "launch", "benchmarks") for file in (ROOT / folder).rglob("*.py")]
    names = (".".join(file.relative_to(ROOT).with_suffix("").parts) for file in files)
    sources = {name.removesuffix(".__init__"): file.read_text("utf-8") for name, file in zip(names, files, strict=True)}
    assert shared_private_names(sources) == []


def test_a_shared_private_name_is_found_in_an_import_and_in_a_grandparent():
    sources = {
        "a": "class A:\n  def _step(self): self._time = 0\nclass B(A):\n  def _step(self): ...",
        "b": "from a import B, _LIMIT\nclass C(B[int]):\n  def _step(self): ...\n  def _own(self): return self._time",
    }
    assert set(shared_private_names(sources)) == {
        f"b.{name} is private to a" for name in ("C._step", "C._time", "_LIMIT")
    }


def test_no_folder_has_too_many_modules():
    counts = Counter(file.parent for file in PACKAGE.rglob("*.py") if file.stem != "__init__")
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}
