"""For MkDocs: the README becomes the first page, and `fitkit.__all__` the Python reference."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

import fitkit

README = Path(__file__).parents[1] / "README.md"
CONSTRUCTED = "Model", "Simulator"  # no user calls the other classes, so they show no signature


def on_files(files: Files, config: Any) -> Files:
    text = README.read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if page.file.src_uri == "python.md":
        markdown += python_reference()
    return markdown.replace("](../README.md", "](index.md")


def python_reference() -> str:
    """A name that cannot be found in the source fails the build."""
    left = [name for name in fitkit.__all__ if name != "__version__"]
    groups = {
        "Models and datasets": lambda name: name in (*CONSTRUCTED, "datasets", "models"),
        "Functions": str.islower,
        "Errors and warnings": lambda name: name.endswith(("Error", "Warning")),
        "Data and results": lambda name: True,
    }
    lines = []
    for title, belongs in groups.items():
        lines.append(f"\n## {title}\n")
        for name in [name for name in left if belongs(name)]:
            left.remove(name)
            lines.append(f"::: fitkit.{name}")
            lines.append(f"    options: {{ merge_init_into_class: {name in CONSTRUCTED} }}\n")
    return "\n".join([*lines, "## What every result can do\n", "::: fitkit._result.Result"])
