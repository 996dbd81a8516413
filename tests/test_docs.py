"""The manual's examples run, in the order in which they stand."""

import re
import shlex
import shutil
import tomllib

import pytest
from matplotlib import pyplot

from sewerswmm.project.settings_file import parse_settings
from tests.helpers import HIGH_STREET, MODELS, ROOT
from tests.test_cli import run

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r'(?ms)^```(\w+)(?: title="(.*?)")?\n(.*?)^```')


def commands(text):
    """Each command with the exit code that its comment names. Those with placeholders in capitals are only forms."""
    for line in text.splitlines():
        if found := re.search(r"(?:^|/)sewerswmm (.*)", line):
            words = shlex.split(found[1], comments=True)
            if not {"DIR", "[NAME]"} & set(words):
                yield words, int("exits 1" in line)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text("utf-8")], ids=lambda page: page.name
)
def test_the_examples_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(MODELS, "models")
    shutil.copy(HIGH_STREET, "sewer.inp")
    (tmp_path / "rules.toml").write_text('preset = "general"')
    printed = ""
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            with open(title, "a", encoding="utf-8") as file:
                file.write(text)
        if language == "toml":
            parse_settings(tomllib.loads(text), page.name)
        elif language == "python":
            exec(text, {})
            pyplot.close("all")
        elif language == "sh":
            printed = printed if "pytest" in text else ""
            for words, code in commands(text):
                done = run(*(words[: words.index(">")] if ">" in words else words))
                assert done.exit_code == code, done.output
                printed += done.stdout
        elif language == "text":
            assert text.removesuffix("  ...\n") in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
