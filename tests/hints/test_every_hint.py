"""No hint goes without a test that follows it."""

import ast
import re
from pathlib import Path

import geopool as gp

PACKAGE = Path(gp.__file__).parent


def strings_passed(folder, function):
    """(file, line, text) for the literal arguments of each call of a function."""
    for path in sorted(folder.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == function:
                for argument in node.args:
                    inner = (n for n in ast.walk(argument) if isinstance(n, ast.Constant))
                    text = "".join(str(each.value) for each in inner)
                    yield path.relative_to(folder), node.lineno, re.sub(r":\w+}", "}", text)


def test_each_hint_is_followed_by_a_test():
    followed = [words for *_, words in strings_passed(Path(__file__).parent, "follows") if words]
    hints = list(strings_passed(PACKAGE, "hint"))
    untested = [
        f"{path}:{line}: {text}"
        for path, line, text in hints
        if not any(words in text for words in followed)
    ]
    assert hints
    assert not untested, "\n".join(untested)
