"""Build the manual into site/. The pages keep the repository's layout, so that their links work in both."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
_LINK = re.compile(r"\]\((?!https?:|#)([^)# ]+)")
_SERVED = (".md", ".png", ".ipynb")


def gather(pages: Path) -> None:
    shutil.rmtree(pages, ignore_errors=True)
    shutil.copytree(ROOT / "docs", pages / "docs", ignore=shutil.ignore_patterns("results", ".*"))
    for page in [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]:
        text = page.read_text("utf-8")
        for target in set(_LINK.findall(text)):
            source = (page.parent / target).resolve()
            if source.suffix not in _SERVED and source.exists():
                _write(pages / f"{source.relative_to(ROOT)}.md", _listing(source))
                text = text.replace(f"]({target})", f"]({target.rstrip('/')}.md)")
        _write(pages / page.relative_to(ROOT), text)


def _listing(source: Path) -> str:
    """A page that shows a linked file, or the files of a linked folder, such as conf/model."""
    parts = [f"# {source.relative_to(ROOT).as_posix()}"]
    for file in sorted(source.glob("*.*")) if source.is_dir() else [source]:
        parts += [f"## {file.name}"] * source.is_dir()
        parts += [f"```{file.suffix[1:] or 'text'}\n{file.read_text('utf-8')}```"]
    return "\n\n".join(parts) + "\n"


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8")


if __name__ == "__main__":
    gather(ROOT / "build/pages")
    sys.exit(subprocess.call([sys.executable, "-m", "zensical", "build", "--strict", "--clean"], cwd=ROOT))
