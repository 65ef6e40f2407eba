"""A program: reads a PDF on standard input, and writes its page count or one page as PNG.

It is a process of its own so that a PDF which crashes or exhausts PDFium takes nothing else with it.
"""

import resource
import sys
from contextlib import suppress

import pypdfium2

MEMORY_BYTES = 1 << 30


def main(page: int, longest_side: int) -> None:
    """Pages count from 1; page 0 asks for the count."""
    with suppress(ValueError):  # macOS has no such limit
        resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    document = pypdfium2.PdfDocument(sys.stdin.buffer.read())
    if page == 0:
        print(len(document))
        return
    sheet = document[page - 1]
    picture = sheet.render(scale=longest_side / max(sheet.get_size())).to_pil()
    picture.save(sys.stdout.buffer, "PNG", compress_level=3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
