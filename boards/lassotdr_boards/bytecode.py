"""What mpy-cross is given, so that the firmware's code takes less of the heap.

On a board, each name costs some 40 bytes for good. So numeric constants are written out where they are
used, as MicroPython's own `const` does within one module, and what only type checkers read is left out.
Private arguments and attributes share their names. Past 1,270 names, MicroPython doubles its table of them.
"""

import ast
import re
from collections.abc import Container, Iterator
from functools import cache
from pathlib import Path
from typing import Any

OPTIONS = ("-O3",)  # no line numbers
# Only the firmware itself uses these, so they need not keep the names of constants and arguments.
SEALED = frozenset({"detect", "difference", "watch", "baseline"})
_ARITHMETIC = (ast.Constant, ast.BinOp, ast.UnaryOp, ast.Name, ast.operator, ast.unaryop, ast.Load)

Number = int | float


@cache
def sources(package: Path) -> dict[Path, str]:
    """The text to compile for each module, by its path from the package's parent."""
    modules = _Modules(package)
    trees = {name: _inlined(modules, name) for name in modules.paths}
    keywords = {
        node.arg for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.keyword)
    }
    for name, tree in trees.items():
        _number_arguments(tree, _is_sealed(name), keywords)
        if _is_sealed(name):
            _number_attributes(tree)
    return {modules.paths[name]: ast.unparse(tree) for name, tree in trees.items()}


def _is_sealed(module: str) -> bool:
    return not SEALED.isdisjoint(module.split("."))


def _number_arguments(scope: ast.Module | ast.ClassDef, is_sealed: bool, keywords: Container[object]) -> None:
    """Call them _0, _1 and so on, unless some call names them."""
    for statement in scope.body:
        if isinstance(statement, ast.ClassDef):
            _number_arguments(statement, is_sealed, keywords)
        elif isinstance(statement, ast.FunctionDef) and (is_sealed or re.match("_[^_]", statement.name)):
            arguments = [
                each for each in statement.args.args if each.arg not in keywords and each.arg != "self"
            ]
            numbered = {each.arg: f"_{number}" for number, each in enumerate(arguments)}
            for node in (*arguments, *(node for line in statement.body for node in ast.walk(line))):
                if isinstance(node, ast.Name):
                    node.id = numbered.get(node.id, node.id)
                elif isinstance(node, ast.arg):
                    node.arg = numbered.get(node.arg, node.arg)


def _number_attributes(tree: ast.Module) -> None:
    """Those that are private and hold data. Methods keep their names, for tracebacks."""
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    private = {
        node.attr for node in attributes if isinstance(node.ctx, ast.Store) and re.match("_[^_]", node.attr)
    }
    numbered = {name: f"_{number}" for number, name in enumerate(sorted(private))}
    for node in attributes:
        node.attr = numbered.get(node.attr, node.attr)


class _Modules:
    def __init__(self, package: Path) -> None:
        self._root = package.parent
        relative = (path.relative_to(self._root) for path in sorted(package.rglob("*.py")))
        self.paths = {".".join(p.with_suffix("").parts).removesuffix(".__init__"): p for p in relative}
        self._constants: dict[str, dict[str, Number]] = {}

    def tree(self, module: str) -> ast.Module:
        path = self._root / self.paths[module]
        return ast.parse(path.read_text(encoding="utf-8"), path)

    def origin(self, module: str, statement: ast.ImportFrom) -> str:
        """The module that `statement` imports from."""
        folders = self.paths[module].parts[: -statement.level] if statement.level else ()
        return ".".join([*folders, *filter(None, [statement.module])])

    def imported(self, module: str, statement: ast.ImportFrom) -> dict[str, Number]:
        """The constants that `statement` names."""
        names = [alias for alias in statement.names if alias.name.isupper()]
        theirs = self.constants(self.origin(module, statement)) if names else {}
        return {alias.asname or alias.name: theirs[alias.name] for alias in names if alias.name in theirs}

    def constants(self, module: str) -> dict[str, Number]:
        """Its numbers with names in capitals, which it assigns or imports at the top and never changes."""
        if module in self._constants or module not in self.paths:
            return self._constants.get(module, {})
        found = self._constants[module] = {}
        tree = self.tree(module)
        stored = [n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)]
        for statement in tree.body:
            if isinstance(statement, ast.ImportFrom):
                found |= self.imported(module, statement)
            for name, value in _assignments(statement):
                if (
                    name.isupper()
                    and stored.count(name) == 1
                    and (number := _number(value, found)) is not None
                ):
                    found[name] = number
        return found


def _assignments(statement: ast.stmt) -> Iterator[tuple[str, ast.expr]]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            yield name, value
        case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
            yield from zip(map(ast.unparse, names), values, strict=True)


def _number(expression: ast.expr, known: dict[str, Number]) -> Number | None:
    nodes = list(ast.walk(expression))
    if not all(isinstance(n, _ARITHMETIC) and (not isinstance(n, ast.Name) or n.id in known) for n in nodes):
        return None
    value = eval(ast.unparse(expression), {}, known)
    return value if type(value) in (int, float) else None


class _Inliner(ast.NodeTransformer):
    def __init__(self, values: dict[str, Number]) -> None:
        self._values = values
        self.inlined: set[str] = set()

    def visit_Name(self, node: ast.Name | ast.Attribute) -> Any:
        name = ast.unparse(node)
        if name not in self._values or not isinstance(node.ctx, ast.Load):
            return self.generic_visit(node)
        self.inlined.add(name.partition(".")[0])
        return ast.parse(repr(self._values[name]), mode="eval").body

    visit_Attribute = visit_Name


def _inlined(modules: _Modules, module: str) -> ast.Module:
    tree, own = modules.tree(module), modules.constants(module)
    imports = [statement for statement in ast.walk(tree) if isinstance(statement, ast.ImportFrom)]
    values = dict(own)
    for statement in imports:
        values |= modules.imported(module, statement)
        for alias in statement.names:
            theirs = modules.constants(f"{modules.origin(module, statement)}.{alias.name}")
            values |= {f"{alias.asname or alias.name}.{name}": value for name, value in theirs.items()}
    inliner = _Inliner(values)
    inliner.visit(tree)

    # An import that was never used is there for others, and stays.
    spent = inliner.inlined - {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    for statement in imports:
        statement.names = [alias for alias in statement.names if (alias.asname or alias.name) not in spent]

    private = {name for name in own if _is_sealed(module) or name.startswith("_")}
    tree.body = [statement for statement in tree.body if not _assigns_only(statement, private)]
    tree.body = [statement for statement in tree.body if not _assigns_only(statement, {"TYPE_CHECKING"})]
    return _IdleImports().visit(tree)


def _assigns_only(statement: ast.stmt, names: Container[str]) -> bool:
    assigned = [name for name, _ in _assignments(statement)]
    return bool(assigned) and all(name in names for name in assigned)


class _IdleImports(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        return (node.orelse or ast.Pass()) if ast.unparse(node.test) == "TYPE_CHECKING" else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.stmt:
        return node if node.names else ast.Pass()
