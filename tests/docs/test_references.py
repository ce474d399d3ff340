"""What the manual names is there, and what the product takes is named."""

import importlib.util
import re
import shlex
import subprocess
from urllib.parse import unquote, urlsplit

import pytest
import typer

from monitor.cli.main import build_app
from monitor.plant.sections.settings import PlantSettings
from tests.support.manual import PAGES, ROOT, anchors, blocks, code_spans, links

COMMANDS = typer.main.get_command(build_app()).commands
FLAGS = {
    flag
    for command in COMMANDS.values()
    for parameter in command.params
    for flag in parameter.opts
    if flag.startswith("--")
}
FOLDERS = ("adapters/", "bench/", "benchmarks/", "deploy/", "docs/", "monitor/", "rules/", "tests/")
MADE_BY_THE_READER = {"deploy/.env"}
WITH_EQUATIONS = ("equipment.md", "method.md")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def mentions(page):
    """Code in the text, and the commands that only a checkout or another machine can run."""
    consoles = "".join(block.text for block in blocks("console", pages=[page]))
    return code_spans(page) + [re.sub(r"^[$#] ", "", line) for line in consoles.splitlines()]


def words_of_the_manual():
    code = [block.text for block in blocks()] + [s for page in PAGES for s in code_spans(page)]
    return set(re.findall(r"[\w-]+", " ".join(code)))


def test_every_block_is_of_a_kind_that_is_tested():
    tested = ("sh", "yaml", "python", "console")
    untested = [block for block in blocks() if block.language not in tested]
    drawn = [b for b in untested if b.language == "text" and b.page.name in WITH_EQUATIONS]
    assert [str(block) for block in untested if block not in drawn] == []


@each_page
def test_links_lead_somewhere(page):
    broken = []
    for link in links(page):
        parts = urlsplit(link)
        if parts.scheme:
            continue
        target = page.parent / unquote(parts.path) if parts.path else page
        if not target.exists() or (parts.fragment and parts.fragment not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert {page.relative_to(ROOT).as_posix() for page in others} <= set(links(readme))


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    others = {page.name for page in PAGES if page.parent == index.parent and page != index}
    assert others <= set(links(index))


@each_page
def test_the_files_and_modules_that_it_names_exist(page):
    text = "\n".join(mentions(page))
    paths = {word for word in text.split() if word.startswith((*FOLDERS, ".ci/"))}
    missing = [path for path in paths - MADE_BY_THE_READER if not list(ROOT.glob(path))]
    modules = set(re.findall(r"python3? -m ([\w.]+)", text))
    assert missing + [name for name in modules if not importlib.util.find_spec(name)] == []


@each_page
def test_the_commands_and_flags_that_it_names_exist(page):
    for text in mentions(page):
        if text.startswith("make "):
            plan = ["make", "--dry-run", *shlex.split(text, comments=True)[1:]]
            assert subprocess.run(plan, cwd=ROOT, capture_output=True).returncode == 0, text
        if re.match(r"steamwarden \w", text):
            assert text.split()[1] in COMMANDS, text
        if text.startswith(("--", "steamwarden ", *(f"{name} " for name in COMMANDS))):
            assert set(re.findall(r"--[a-z-]+", text)) <= FLAGS | {"--help", "--version"}, text


@pytest.mark.parametrize("block", blocks("console"), ids=str)
def test_a_command_that_is_not_run_is_valid_shell(block):
    script = re.sub(r"^[$#] ", "", block.text, flags=re.MULTILINE)
    assert subprocess.run(["sh", "-n"], input=script, text=True).returncode == 0


def test_every_command_flag_and_setting_is_in_the_manual():
    schema = PlantSettings.model_json_schema()
    sections = [schema, *schema["$defs"].values()]
    settings = {name for section in sections for name in section.get("properties", ())}
    assert (set(COMMANDS) | FLAGS | settings) - words_of_the_manual() == set()
