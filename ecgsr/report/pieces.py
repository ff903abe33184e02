"""A page's data in pieces, which the browser unpacks as it needs them: in the page, or in a folder beside it."""

import base64
import hashlib
import re
import zlib
from contextlib import ExitStack
from pathlib import Path

from ecgsr.files import atomic_path, remove_outdated

# Characters of data that a page holds itself: an hour of three leads, or so.
MOST_IN_PAGE = 10_000_000
_NAME = re.compile(rb'"([0-9a-f]{16})"')


class Pieces:
    """Each is named by its content, so a page never shows the samples of another that had its name.

    The files are put in place when `files` closes, and only if nothing went wrong.
    """

    def __init__(self, page: Path, files: ExitStack) -> None:
        self._page, self._files = page, files
        self.folder = page.with_suffix(".pieces")
        self.in_page: dict[str, str] = {}
        self.in_folder: set[str] = set()
        self._size = 0

    def add(self, content: bytes, strategy: int = zlib.Z_DEFAULT_STRATEGY) -> str:
        """Returns the piece's name."""
        packer = zlib.compressobj(strategy=strategy)
        packed = packer.compress(content) + packer.flush()
        name = hashlib.sha256(packed).hexdigest()[:16]
        if name not in self.in_folder:
            self.in_page[name] = base64.b64encode(packed).decode()
            self._size += len(self.in_page[name])
        while self._size > MOST_IN_PAGE and self.in_page:
            self._write(*self.in_page.popitem())
        return name

    def _write(self, name: str, text: str) -> None:
        partial = self._files.enter_context(atomic_path(self.folder / f"{name}.css"))
        # A page opened from disk may load only scripts and styles, and Chromium keeps scripts in memory.
        partial.write_bytes(f'.p{name}{{--piece:"{text}"}}\n'.encode())
        self.in_folder.add(name)

    def remove_outdated(self) -> None:
        """Those of the page that is being replaced. Whatever else is in the folder stays."""
        if self.folder.is_dir() and self._page.is_file():
            for name in sorted({name.decode() for name in _NAME.findall(self._page.read_bytes())}):
                if name not in self.in_folder and (file := self.folder / f"{name}.css").exists():
                    remove_outdated(file)
