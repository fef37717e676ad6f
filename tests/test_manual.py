"""The examples of README.md and of the pages directly under docs/ work.

Each page runs from top to bottom in one empty directory. Only fenced blocks count:

- ```python runs, in one namespace for the page.
- ```sh (or bash, console) runs its lines that start with `mdlc ` or `$ mdlc `. They may use `&&`, `> FILE` and a final
  backslash. Each must succeed, unless its comment says `exit status N`. A line with `--scheduler` needs a cluster, and
  is skipped.
- Any block whose first line is `// NAME.mod` or `// NAME.inc` is saved under that name.
- ```text output lists text that the last ```sh block printed: each of its lines must be part of that output.
- The word `skip` after the language, as in ```sh skip, leaves a block out.
"""

import re
import shlex
from pathlib import Path

import pytest

from mdlc import limits
from mdlc.cli.main import COMMANDS, mdlc

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```", re.MULTILINE)


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def run_shell(cli, block):
    printed = ""
    for line in block.replace("\\\n", " ").splitlines():
        line = line.removeprefix("$ ")
        if not line.startswith("mdlc ") or "--scheduler" in line:
            continue
        expected = re.search(r"#.*exit status (\d+)", line)
        for command in line.split(" && "):
            words = shlex.split(command, comments=True)
            target = words[-1] if words[-2:-1] == [">"] else None
            outcome = cli(*words[1 : -2 if target else None])
            assert outcome.status == (int(expected[1]) if expected else 0), f"{command}\n{outcome.err}"
            if target:
                Path(target).write_text(outcome.out, "utf-8")
            printed += outcome.err + outcome.out
    return printed


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_the_examples_run(path, cli):
    namespace, printed = {}, ""
    for info, block in BLOCK.findall(path.read_text("utf-8")):
        language, *marks = info.split() or [""]
        if "skip" in marks:
            continue
        if named := re.match(r"// *([\w-]+\.(?:mod|inc))\b", block):
            Path(named[1]).write_text(block, "utf-8")
        elif language == "python":
            exec(compile(block, path.name, "exec"), namespace)
        elif language in ("sh", "bash", "console"):
            printed = run_shell(cli, block)
        elif "output" in marks:
            for line in block.splitlines():
                assert line.strip() in printed, printed


def test_the_page_of_limits_gives_every_limit():
    rows = re.findall(r"\| ([\d,]+) \| `(\w+)` \|", page("limits.md"))
    actual = {name: value for name, value in vars(limits).items() if name.isupper() and not name.startswith("_")}
    assert {name: int(value.replace(",", "")) for value, name in rows} == actual


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_option_is_documented(name):
    text = page("commands.md") + page("sweeps.md") * (name == "sweep")
    assert re.search(rf"\| `{name}[ `]", text)
    for option in mdlc.get_command(None, name).params:
        assert option.param_type_name == "argument" or any(flag in text for flag in option.opts), option.opts
