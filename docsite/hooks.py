"""What MkDocs runs as it builds the site: the navigation, links that leave `docs/`, and search from disk."""

import json
import logging
import re
from pathlib import Path
from typing import Any

log = logging.getLogger("mkdocs.hooks")  # a warning here fails a strict build

# The sections of the navigation, by folder. The pages in no folder are about the project itself.
SECTIONS = {
    "start": "Start",
    "tasks": "Tasks",
    "concepts": "Concepts",
    "reference": "Reference",
    "": "The project",
}
LINK = re.compile(r"(?<!!)\[([^\]]+)\]\((?!\w+:)([^)#\s]+)[^)]*\)")  # the text, and a relative path

# A browser lets a page on disk neither fetch the search index nor start a worker from a file. The theme
# reads the index from a script instead, and this starts its worker from a copy of the code.
WORKER_FROM_DISK = """\
if (location.protocol === "file:") {
  const code = URL.createObjectURL(new Blob([%s], { type: "text/javascript" }));
  window.Worker = class extends Worker { constructor() { super(code); } };
}
"""


def on_config(config: Any) -> None:
    """List every page in the navigation, by folder, in the order in which `index.md` first links to it."""
    docs = Path(config.docs_dir)
    linked = [path for _, path in LINK.findall((docs / "index.md").read_text(encoding="utf-8"))]
    pages = sorted({page.relative_to(docs).as_posix() for page in docs.rglob("*.md")} - {"index.md"})
    for page in pages:
        if page not in linked:
            log.warning(f"docs/index.md has no link to {page}. Add one, which places it in the navigation.")
    sections: dict[str, list[str]] = {title: [] for title in SECTIONS.values()}
    for page in dict.fromkeys(path for path in linked + pages if path in pages):
        folder = Path(page).parent.name
        sections.setdefault(SECTIONS.get(folder, folder.capitalize()), []).append(page)
    config.nav = [{"Home": "index.md"}, *({title: paths} for title, paths in sections.items() if paths)]


def on_page_markdown(markdown: str, page: Any, config: Any, **_: Any) -> str:
    """Turn each link to a file of the repository outside `docs/` into its text and that file's path."""
    docs = Path(config.docs_dir).resolve()

    def unlinked(link: re.Match[str]) -> str:
        target = (Path(page.file.abs_src_path).parent / link[2]).resolve()
        if target.is_relative_to(docs):
            return link[0]
        if not (target.is_relative_to(docs.parent) and target.exists()):
            log.warning(f"docs/{page.file.src_uri} links to {link[2]}, which is not in the repository.")
            return link[0]
        path = target.relative_to(docs.parent).as_posix()
        return f"`{path}`" if link[1].strip("`/") == path else f"{link[1]} (`{path}`)"

    return LINK.sub(unlinked, markdown)


def on_post_build(config: Any) -> None:
    """Write the two scripts that let search work in a site that is opened from disk."""
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text(encoding="utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", encoding="utf-8")
    [worker] = site.glob("assets/javascripts/workers/search.*.js")
    code = json.dumps(worker.read_text(encoding="utf-8"))
    (site / "search/from_disk.js").write_text(WORKER_FROM_DISK % code, encoding="utf-8")
