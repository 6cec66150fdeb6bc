"""Arrange the Markdown pages into a site, so that the pages themselves hold nothing that needs Sphinx."""

import re
from pathlib import Path

from sphinx.application import Sphinx


def write_page(app: Sphinx, name: str, text: str) -> None:
    """Write a page into generated/. An unchanged one keeps its date, so that Sphinx skips it."""
    path = Path(app.srcdir, "generated", name)
    path.parent.mkdir(exist_ok=True)
    if not path.exists() or path.read_text(encoding="utf-8") != text:
        path.write_text(text, encoding="utf-8")


def _write_sections(app: Sphinx) -> None:
    """Give each of `manual_sections` a page that lists those of its pages that exist."""
    present = {path.stem for path in Path(app.srcdir).glob("*.md")} - {"index", "api"}
    sections = {title: pages.split() for title, pages in app.config.manual_sections.items()}
    next(iter(sections.values())).extend(sorted(present.difference(*sections.values())))
    for title, pages in sections.items():
        entries = "".join(f"/{page}\n" for page in pages if page in present)
        name = title.lower().replace(" ", "-")
        write_page(app, f"{name}.md", f"# {title}\n\n```{{toctree}}\n:maxdepth: 2\n\n{entries}```\n")


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    """Open the front page with the README, and point links to the tutorials' scripts at the gallery."""
    if name == "index":
        readme = Path(app.srcdir).parent / "README.md"
        app.env.note_dependency(readme)
        text = re.sub(r'(\]\(|src=")(?!#|\w+:)', r"\1../", readme.read_text(encoding="utf-8"))
        source[0] = f"{text.replace('../docs/', '')}\n{source[0]}"
    source[0] = re.sub(
        r"\]\(\.\./tutorials/(?:(\w+)\.py)?\)",
        lambda link: f"](generated/tutorials/{link[1] or 'index'}.rst)",
        source[0],
    )


def setup(app: Sphinx) -> None:
    app.add_config_value("manual_sections", {}, "env")
    app.connect("builder-inited", _write_sections)
    app.connect("source-read", _adapt)
