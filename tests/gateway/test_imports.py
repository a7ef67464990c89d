"""import-linter is set to overlook imports that are only for types, so this looks at those too."""

import ast
from pathlib import Path

import offspan.gateway


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            source = getattr(node, "module", None)
            yield from (f"{source}.{each.name}" if source else each.name for each in node.names)


def test_the_page_does_not_import_the_daemon_even_for_types():
    paths = list((Path(offspan.gateway.__file__).parent / "page").rglob("*.py"))
    found = [(p.name, name) for p in paths for name in imported(p) if "daemon" in name.split(".")]
    assert paths and found == []
