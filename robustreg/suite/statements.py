"""A module's top-level statements, with the names that each binds, uses and imports."""

import ast
from dataclasses import dataclass
from functools import lru_cache

# Code that uses one of these can reach a name without writing it.
REFLECTION = {"globals", "eval", "exec", "import_module", "__import__", "__subclasses__"}
_DEFINITIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef
_IMPORTS = ast.Import, ast.ImportFrom


@dataclass(frozen=True)
class Statement:
    """``text`` has no comments or layout. ``imports`` holds nested import statements too.

    ``has_effects`` says whether the statement could change a component that does not name it.
    """

    text: str
    class_name: str | None
    binds: set[str]
    uses: set[str]
    imports: list[ast.Import | ast.ImportFrom]
    has_effects: bool


@lru_cache(maxsize=1024)  # a notebook runs suite after suite on the same source
def statements_of(source: str) -> list[Statement]:
    """With one imported name to a statement, and without docstrings."""
    nodes = [each for each in _with_single_imports(ast.parse(source).body) if not _is_inert(each)]
    uses = [_used_names(each) for each in nodes]
    used = set().union(*uses)
    defined = {each.name for each in nodes if isinstance(each, _DEFINITIONS)}
    return [
        Statement(
            ast.unparse(node),
            node.name if isinstance(node, ast.ClassDef) else None,
            _bound_names(node),
            names,
            [each for each in ast.walk(node) if isinstance(each, _IMPORTS)],
            _may_have_effects(node, used, defined),
        )
        for node, names in zip(nodes, uses, strict=True)
    ]


def _with_single_imports(body: list[ast.stmt]) -> list[ast.stmt]:
    statements: list[ast.stmt] = []
    for each in body:
        if isinstance(each, ast.ImportFrom):
            statements += [ast.ImportFrom(each.module, [name], each.level) for name in each.names]
        elif isinstance(each, ast.Import):
            statements += [ast.Import([name]) for name in each.names]
        else:
            statements.append(each)
    return statements


def _may_have_effects(statement: ast.stmt, used: set[str], defined: set[str]) -> bool:
    if isinstance(statement, _DEFINITIONS):
        is_hook = statement.name.startswith("robustreg_")
        if is_hook and not all(map(_only_returns, statement.body)):
            return True
        # A decorator of the module's own may enter the definition in a table.
        return any(_used_names(decorator) & defined for decorator in statement.decorator_list)
    names = _bound_names(statement)
    if isinstance(statement, _IMPORTS):
        return "*" in names or not names & used
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        return not (names & used and all(isinstance(each, ast.Name) for each in targets))
    return True


def _is_inert(statement: ast.stmt) -> bool:
    """A docstring, or what runs only when the file is a script."""
    if isinstance(statement, ast.If):
        return ast.unparse(statement.test) == "__name__ == '__main__'" and not statement.orelse
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


def _only_returns(statement: ast.stmt) -> bool:
    return isinstance(statement, (ast.Return, *_IMPORTS)) or _is_inert(statement)


def _bound_names(statement: ast.stmt) -> set[str]:
    if isinstance(statement, _DEFINITIONS):
        nodes = ast.walk(statement)
        changed = (name for node in nodes if isinstance(node, ast.Global) for name in node.names)
        return {statement.name, *changed}
    if isinstance(statement, _IMPORTS):
        return {alias.asname or alias.name.partition(".")[0] for alias in statement.names}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


def _used_names(tree: ast.AST) -> set[str]:
    """Local names are among them, which at worst takes in a statement too many."""
    nodes = list(ast.walk(tree))
    names = {n.id for n in nodes if isinstance(n, ast.Name) and not isinstance(n.ctx, ast.Store)}
    return names | {n.attr for n in nodes if isinstance(n, ast.Attribute)} & REFLECTION
