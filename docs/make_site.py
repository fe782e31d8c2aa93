"""Build the manual as a site in build/site/. Any warning, or a notebook that fails, is an error.

The pages are gathered under the paths that they have in the repository, so that one link serves
both places. The reference and the gallery are written beside them.
"""

import argparse
import base64
import inspect
import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient
from sphinx.cmd.build import build_main

import smallarea_geo as sa

ROOT = Path(__file__).resolve().parents[1]
SOURCE, RUNS, SITE = (ROOT / "build" / name for name in ("site-source", "notebook-runs", "site"))

# A page that is missing here makes Sphinx warn, and so fails the build.
CONTENTS = {
    "Start": ["docs/choosing", "docs/counts", "gallery", "docs/qgis", "docs/glossary"],
    "Data in and out": ["docs/inputs", "docs/files", "docs/publishers", "docs/outputs"],
    "Methods": ["docs/methods/rates", "docs/methods/ratios", "docs/methods/*"],
    "Look up": ["reference/index", "docs/columns", "docs/flags"],
    "Evidence": ["docs/validation", "docs/performance", "docs/sources"],
    "Develop": ["docs/architecture", "CONTRIBUTING"],
}


def toctree(entries: list[str], caption: str = "") -> str:
    options = [":hidden:", ":glob:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def write(name: str, text: str) -> None:
    (SOURCE / name).parent.mkdir(exist_ok=True)
    (SOURCE / name).write_text(text, encoding="utf-8")


def gather_pages() -> None:
    shutil.copytree(ROOT / "docs", SOURCE / "docs")
    shutil.copy(ROOT / "CONTRIBUTING.md", SOURCE)
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("(notebooks)", "(gallery.md)")
    write("index.md", readme + "".join(toctree(pages, part) for part, pages in CONTENTS.items()))


def write_reference() -> None:
    """A page for each name of ``__init__.pyi``, and a table of them all."""
    rows = []
    for name in sa.__all__:
        thing = getattr(sa, name)
        kind = "module" if inspect.ismodule(thing) else "function"
        kind = "class" if inspect.isclass(thing) else kind
        lines = [name, "=" * len(name), ""]
        if name in vars(sa.accessor.SmallAreaAccessor):
            lines += [f"Also ``gdf.sa.{name}(...)``, without the first argument.", ""]
        lines += [f".. auto{kind}:: smallarea_geo.{name}"]
        lines += [] if kind == "function" else ["   :members:"]
        # Windows and macOS would take Fit and fit for one file.
        page = f"{name}-class" if kind == "class" else name
        write(f"reference/{page}.rst", "\n".join(lines) + "\n")
        purpose = " ".join(inspect.getdoc(thing).split("\n\n")[0].split())
        rows.append(f"| [`{name}`]({page}.rst) | {purpose} |")
    head = ["# Reference", "", "After `import smallarea_geo as sa`:", "", "| `sa.` | |", "|--|--|"]
    write("reference/index.md", "\n".join([*head, *sorted(rows, key=str.lower), toctree(["*"])]))


def run_notebook(path: Path, reuse: bool) -> nbformat.NotebookNode:
    kept = RUNS / "notebooks" / path.name
    if reuse and kept.exists() and kept.stat().st_mtime > path.stat().st_mtime:
        return nbformat.read(kept, as_version=4)
    print(f"running {path.name}\n", end="", flush=True)  # one write, as two threads print
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        # Over TCP the kernel warns that it is not encrypted. Windows has no other transport.
        link = {} if os.name == "nt" else {"transport": "ipc", "ip": f"{folder}/kernel"}
        client = NotebookClient(notebook, AsyncKernelManager(**link), timeout=300)
        client.execute(cwd=kept.parent, cleanup_kc=True)
    for output in (each for cell in notebook.cells for each in cell.get("outputs", [])):
        if output.get("name") == "stderr":  # a warning begins with the kernel's temporary file
            output.text = re.sub(r"(?m)^.*\.py:\d+: (?=\w+Warning: )", "", output.text)
    nbformat.write(notebook, kept)
    return notebook


def write_gallery(reuse: bool) -> None:
    """Run each notebook, and show it by its title and its first picture."""
    (RUNS / "notebooks").mkdir(parents=True, exist_ok=True)
    (SOURCE / "notebooks").mkdir()
    shutil.copytree(ROOT / "data", RUNS / "data", dirs_exist_ok=True)
    paths = sorted(ROOT.glob("notebooks/*.ipynb"), key=lambda p: (p.stem != "first_analysis", p))
    with ThreadPoolExecutor(2) as pool:
        notebooks = list(pool.map(lambda path: run_notebook(path, reuse), paths))
    cards = []
    for path, notebook in zip(paths, notebooks, strict=True):
        page = f"notebooks/{path.stem}"
        nbformat.write(notebook, SOURCE / f"{page}.ipynb")
        shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", [])]
        picture = next(data["image/png"] for data in shown if "image/png" in data)
        (SOURCE / f"{page}.png").write_bytes(base64.b64decode(picture))
        title = notebook.cells[0].source.splitlines()[0].removeprefix("# ")
        cards.append(f"- [![Its first picture]({page}.png) {title}]({page}.ipynb)")
    head = "# Gallery\n\nEach is a notebook in the repository's `notebooks/`.\n\n{.gallery}\n"
    write("gallery.md", head + "\n".join([*cards, toctree([f"notebooks/{p.stem}" for p in paths])]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reuse", action="store_true", help="run only the notebooks that changed")
    reuse = parser.parse_args().reuse
    # A backend set for scripts would keep the notebooks from showing their pictures.
    os.environ.pop("MPLBACKEND", None)
    for folder in (SOURCE, SITE, RUNS / "notebooks" / "output"):
        shutil.rmtree(folder, ignore_errors=True)
    gather_pages()
    write_reference()
    write_gallery(reuse)
    settings = ["--conf-dir", str(ROOT / "docs" / "site"), "--fail-on-warning", "--quiet"]
    status = build_main([*settings, str(SOURCE), str(SITE)])
    if status == 0:
        print(f"Open {SITE / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
