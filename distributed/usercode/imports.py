"""What a user's source imports, and where that lies."""

import ast
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from moead_ad.errors import InputError
from moead_ad.user_calls import is_installed


def is_ours_or_pythons(name: str) -> bool:
    top = name.partition(".")[0]
    return top in sys.stdlib_module_names or top.startswith(("moead_ad", "__"))


def users_path(name: str, module: object) -> str | None:
    """The file or folder of a module that is not installed, and so is the user's own."""
    if not isinstance(module, ModuleType) or is_ours_or_pythons(name):
        return None
    spec = vars(module).get("__spec__")
    folders = getattr(spec, "submodule_search_locations", None) or ()
    try:
        path = vars(module).get("__file__") or next(iter(folders), None)
    except KeyError:  # a namespace package whose parent is not imported
        return None
    is_own = isinstance(path, str) and os.path.isabs(path) and not is_installed(path)  # noqa: PTH117
    return path if is_own else None


def module_files(root: Path, module: str) -> Iterator[Path]:
    """The files in `root` that importing `module` runs."""
    parts = [part for part in module.split(".") if part]
    for depth in range(1, len(parts) + 1):
        stem = root.joinpath(*parts[:depth])
        yield from filter(os.path.isfile, [stem / "__init__.py", stem.with_suffix(".py")])


def imported_names(path: str, source: bytes, by_call: bool = False) -> Iterator[str]:
    """Every module that the source may import, inside functions too.

    `path` is from the folder that it is imported from. `by_call` adds `import_module("name")`.
    """
    try:
        tree = ast.parse(source, path)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path} is not valid Python: {error}.") from None
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.split("/")[: -node.level] if node.level else []
            yield from (".".join([*package, node.module or "", alias.name]) for alias in node.names)
        elif by_call and isinstance(node, ast.Call) and node.args:
            is_import = ast.unparse(node.func).endswith(("import_module", "__import__"))
            if is_import and isinstance(name := getattr(node.args[0], "value", None), str):
                yield name
