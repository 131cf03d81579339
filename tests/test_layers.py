"""Each folder imports only those below it, and the models know nothing of files or solvers."""

import ast
import sys
import tomllib

import pytest

MAY_IMPORT = {"models": {"models"}, "parser": {"models", "parser"}, "engine": {"models", "engine"}}
LIBRARIES = {"models": {"numpy", "erfa"}, "parser": {"lark"}}


def imports(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{file} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_go_one_way(repo, folder):
    faults = []
    for file in (repo / folder).rglob("*.py"):
        for name in imports(file):
            top, second, *_ = [*name.split("."), ""]
            if top == "perilune":
                is_allowed = second in MAY_IMPORT[folder]
            else:
                is_allowed = top in sys.stdlib_module_names or top in LIBRARIES.get(folder, {top})
            if not is_allowed:
                faults.append(f"{file.relative_to(repo)} imports {name}")
    assert not faults


def test_the_models_open_no_files(repo):
    for file in (repo / "models").rglob("*.py"):
        calls = [
            node.func for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))) if isinstance(node, ast.Call)
        ]
        names = {getattr(call, "id", None) or getattr(call, "attr", None) for call in calls}
        assert not names & {"open", "read_text", "read_bytes", "write_text", "write_bytes", "eval", "exec"}, file


def test_every_library_that_is_imported_is_declared(repo):
    project = tomllib.loads((repo / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = " ".join([*project["dependencies"], *extras["lunar"], *extras["cluster"]]).replace("-", "_")
    files = [file for folder in ("api", *MAY_IMPORT) for file in (repo / folder).rglob("*.py")]
    tops = {name.partition(".")[0] for file in files for name in imports(file)} - sys.stdlib_module_names
    assert {top for top in tops if top not in declared} <= {"perilune"}
