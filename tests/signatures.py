"""python -m tests.signatures: writes the public signatures into docs/api.md."""

import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
MODULES = ["locplugins", "locplugins.pymoo", "locplugins.pygmo", "locplugins.islands"]
BLOCK = re.compile(r"(?<=<!-- signatures -->\n).*?(?=<!-- end -->)", re.DOTALL)


def line(name, member):
    parameters = inspect.signature(member).parameters.values()
    bare = inspect.Signature([p.replace(annotation=inspect.Parameter.empty) for p in parameters])
    return textwrap.fill(f"{name}{bare}", 100, subsequent_indent="    ")


def is_called_by_users(name, member):
    is_error = isinstance(member, type) and issubclass(member, Exception)
    return callable(member) and not is_error and name != "Result"


def signatures():
    sections = []
    for module in map(import_module, MODULES):
        members = [(name, getattr(module, name)) for name in module.__all__]
        lines = "\n".join(line(*member) for member in members if is_called_by_users(*member))
        sections.append(f"`{module.__name__}`\n\n```text\n{lines}\n```\n")
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(BLOCK.sub(lambda _: signatures(), PAGE.read_text("utf-8")), "utf-8")
