"""Build single pages of the book and photograph them: ``python tools/preview.py book/psa.md``."""

import argparse
import io
import shutil
import subprocess
import sys
from pathlib import Path

import yaml
from PIL import Image
from playwright.sync_api import Route, sync_playwright

ROOT = Path(__file__).resolve().parents[1]
_UNFOLD = """
document.querySelectorAll("details.claims").forEach(e => e.open = true);
document.querySelectorAll(".toggle-hidden").forEach(e => e.classList.remove("toggle-hidden"));
"""


def build(pages: list[Path], folder: Path) -> Path:
    """Build a book that holds only ``pages``. Links to the pages left out are not reported."""
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("book", "tools"):
        shutil.copytree(ROOT / name, folder / name)
    config = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    config["sphinx"]["config"]["suppress_warnings"] = ["ref.doc", "ref.term"]
    (folder / "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
    (folder / "start.md").write_text("# Preview\n\n```{bibliography}\n```\n", encoding="utf-8")
    files = [{"file": page.as_posix()} for page in pages]
    contents = {"format": "jb-book", "root": "start", "chapters": files}
    (folder / "_toc.yml").write_text(yaml.safe_dump(contents), encoding="utf-8")
    command = [str(Path(sys.executable).with_name("jupyter-book")), "build", "-q", str(folder)]
    if subprocess.run(command, stdout=subprocess.DEVNULL).returncode:
        raise SystemExit("The build failed: see above.")
    return folder / "_build" / "html"


def photograph(page: Path, stem: Path, width: int, dark: bool, unfold: bool) -> list[Path]:
    """Save a page as pictures, each with strips side by side, and report outside requests."""
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if program is None:
        raise SystemExit("No browser found: install chromium and put it on the PATH.")

    def refuse(route: Route) -> None:
        print(f"{page.name} asks for {route.request.url}")
        route.abort()

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        tab = browser.new_page(
            viewport={"width": width, "height": 900}, color_scheme="dark" if dark else "light"
        )
        tab.route(lambda url: url.startswith("http"), refuse)
        tab.goto(page.resolve().as_uri())
        tab.evaluate("window.MathJax?.startup?.promise")
        if unfold:
            tab.evaluate(_UNFOLD)
        if tab.evaluate("document.documentElement.scrollWidth") > width:
            print(f"{page.name} is wider than {width} pixels")
        image = Image.open(io.BytesIO(tab.screenshot(full_page=True, timeout=180_000)))
    paths, height, strips = [], min(1900, image.height), max(1, 1800 // width)
    for number, top in enumerate(range(0, image.height, strips * height), start=1):
        sheet = Image.new("RGB", (strips * width, height))
        for strip in range(strips):
            sheet.paste(image, (strip * width, -top - strip * height))
        paths.append(stem.with_name(f"{stem.name}-{number}.png"))
        sheet.save(paths[-1])
    return paths


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path, help="Markdown sources, or built HTML")
    parser.add_argument("--width", type=int, default=860)
    parser.add_argument("--dark", action="store_true")
    parser.add_argument("--unfold", action="store_true", help="open solutions and claims")
    options = parser.parse_args()
    folder = ROOT / "_build" / "preview" / options.pages[0].stem
    pages = options.pages
    if pages[0].suffix == ".md":
        sources = [page.resolve().relative_to(ROOT) for page in pages]
        site = build(sources, folder)
        pages = [site / source.with_suffix(".html") for source in sources]
    folder.mkdir(parents=True, exist_ok=True)
    for page in pages:
        view = options.width, options.dark, options.unfold
        print(*photograph(page, folder / page.stem, *view), sep="\n")


if __name__ == "__main__":
    main()
