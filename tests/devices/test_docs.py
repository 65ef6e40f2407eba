"""docs/devices.md stays tied to the tests."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_every_behaviour_names_a_test_that_runs_on_both_buses():
    on_both_buses = {
        node.name
        for file in (ROOT / "tests").rglob("test_*.py")
        for node in ast.parse(file.read_text()).body
        if isinstance(node, ast.FunctionDef)
        and {"system", "bus", "exam"} & {each.arg for each in node.args.args}
    }
    rows = re.findall(r"^\| \d.*\| (.+) \|$", (ROOT / "docs" / "devices.md").read_text(), re.MULTILINE)
    assert len(rows) > 50
    assert {row.strip("`") for row in rows} - {"the same"} - on_both_buses == set()
