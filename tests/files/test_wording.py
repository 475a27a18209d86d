import ast
import re
from pathlib import Path

from spacefill_cli import files


def test_no_message_spells_a_flag():
    trees = [ast.parse(path.read_text("utf-8")) for path in Path(files.__file__).parent.rglob("*.py")]
    constants = [node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)]
    assert [text for text in constants if re.search(r"(^|\s)(--[a-z]|-[no]\b)", str(text))] == []
