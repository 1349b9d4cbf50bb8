"""Runs each notebook while the site is built, and shows it as a page with its outputs."""

import re
import sys
import tempfile
from pathlib import Path

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbclient import NotebookClient

TERMINAL_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class NotebookPage(File):
    """A notebook that MkDocs treats as a page, so that links to it work in the repository and on the site."""

    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Make a page of each notebook, and keep a copy to download."""
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        files.remove(file)
        files.append(NotebookPage(file.src_uri, file.src_dir, file.dest_dir, file.use_directory_urls))
        files.append(File.generated(config, f"downloads/{file.src_uri}", abs_src_path=file.abs_src_path))
    return files


def on_page_read_source(page: Page, config: MkDocsConfig) -> str | None:
    """Run a notebook in an empty folder, and return it as Markdown. A cell that raises stops the build."""
    if not isinstance(page.file, NotebookPage):
        return None
    notebook = nbformat.reads(page.file.content_string, as_version=4)
    if config.extra["run_notebooks"]:
        with tempfile.TemporaryDirectory() as folder:
            client = NotebookClient(notebook, timeout=900, coalesce_streams=True, startup_timeout=300)
            client.execute(cwd=folder)
            _hide_paths(notebook, Path(folder))
    download = f"[Download this notebook](../downloads/{page.file.src_uri}) to run it in Jupyter."
    return "\n\n".join([*map(_cell, notebook.cells), download])


def _hide_paths(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """Show printed paths as a reader would type them, and not as the building machine has them."""
    programs = re.escape(str(Path(sys.executable).parent))
    folders = re.compile(rf"({programs}|{re.escape(str(folder.resolve()))})[/\\]")
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if "text" in output:
                output["text"] = folders.sub("", output["text"])


def _cell(cell: nbformat.NotebookNode) -> str:
    if cell.cell_type == "markdown":
        return cell.source
    return "\n\n".join([f"```python\n{cell.source}\n```", *map(_output, cell.outputs)])


def _output(output: nbformat.NotebookNode) -> str:
    if output.get("name") == "stderr":  # a sweep's progress
        return ""
    data = output.get("data", {})
    if "image/png" in data:
        return f"![The figure that this cell draws](data:image/png;base64,{data['image/png'].strip()})"
    text = TERMINAL_COLOUR.sub("", output.get("text") or data.get("text/plain", "")).rstrip()
    return f"```text\n{text}\n```" if text else ""
