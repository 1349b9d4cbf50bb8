"""Puts the examples on the site, so that a link out of docs/ works there as it does in the repository."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")
LANGUAGES = {".py": "python", ".yaml": "yaml", ".m": "matlab", ".tex": "latex", ".toml": "toml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add a page for each file or folder outside docs/ that a page links to."""
    pages = [file for file in files.documentation_pages() if file.src_uri.endswith(".md")]
    targets = {_target(file, link) for file in pages for link in LINK.findall(file.content_string)}
    for target in sorted(filter(None, targets)):
        page = f"---\nsearch:\n  exclude: true\n---\n\n# `{target}`\n\n{_listing(ROOT / target)}"
        files.append(File.generated(config, _uri(target), content=page, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point those links at the added pages."""

    def redirect(link: re.Match[str]) -> str:
        target = _target(page.file, link[0])
        return (
            posixpath.relpath(_uri(target), posixpath.dirname(page.file.src_uri) or ".")
            if target
            else link[0]
        )

    return markdown if page.file.generated_by else LINK.sub(redirect, markdown)


def _target(page: File, link: str) -> str | None:
    """The linked path from the repository's root, or None if it is missing or lies in docs/."""
    path = posixpath.normpath(posixpath.join("docs", posixpath.dirname(page.src_uri), link))
    return path if path.split("/")[0] not in ("docs", "..") and (ROOT / path).exists() else None


def _uri(target: str) -> str:
    return f"repository/{target}.md"


def _listing(path: Path) -> str:
    """A file as a code block, or each source file of a folder under its name."""
    if path.is_file():
        return f"````{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text('utf-8')}````\n"
    sources = sorted(file for file in path.rglob("*") if file.suffix in LANGUAGES)
    return "\n".join(f"## `{file.relative_to(path).as_posix()}`\n\n{_listing(file)}" for file in sources)
