"""What holds for every page of the manual. The pages' longer examples are run beside their code."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from daemon.cli.main import COMMANDS, make_app
from tests.support.plant import run_cpms

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@each_page
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@each_page
def test_every_command_and_flag_exists(page):
    text = page.read_text().replace("\\\n", " ")
    shell = "".join(blocks(page, "sh")).replace("\\\n", " ")
    calls = re.findall(r"`cpms ([a-z][^`]*)`", text)
    calls += re.findall(r"^(?:sudo )?cpms ([a-z][^#|&>\n]*)", shell, re.MULTILINE)
    for call in calls:
        command = get_command(make_app(call.split()[0]))
        for word in call.split():
            if hasattr(command, "commands") and re.fullmatch(r"[a-z-]+", word):
                command = command.commands[word]
        flags = {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", call)) <= {"--help", *flags}, call


@each_page
def test_every_piece_of_toml_is_toml(page):
    assert all(tomllib.loads(block) for block in blocks(page, "toml"))


def test_the_commands_page_names_every_command():
    page = (ROOT / "docs/commands.md").read_text()
    assert [name for name in COMMANDS if not re.search(rf"`(cpms )?{name}[ `]", page)] == []


def test_the_readmes_first_steps_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (steps,) = (block for block in blocks(PAGES[0], "sh") if "cpms init" in block)
    for line in steps.splitlines():
        words = shlex.split(line.replace("$PWD", str(tmp_path)), comments=True)
        if words[0] == "export":
            monkeypatch.setenv(*words[1].split("="))
        elif words[0] == "cpms" and words[1] != "run":
            result = run_cpms(*words[1:])
            assert result.code == 0, result.err
    assert list(tmp_path.glob("*.pdf"))
