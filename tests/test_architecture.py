import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "core": set(),
    "ingest": {"core"},
    "segmentation": {"core"},
    "modelling": {"core"},
    "inverse": {"core", "modelling"},
    "reports": {"core"},
}


@pytest.mark.parametrize("stage", MAY_IMPORT)
def test_a_stage_imports_only_what_lies_before_it(stage):
    imported = set()
    for path in (ROOT / stage).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(ROOT).parts):
                imported.add((node.module or node.names[0].name).split(".")[0])
            if isinstance(node, (ast.Import, ast.ImportFrom)):
                assert "isochrone" not in ast.unparse(node)
    assert imported <= MAY_IMPORT[stage]
