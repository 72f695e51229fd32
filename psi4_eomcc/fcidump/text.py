"""The text of an FCIDUMP file, a block at a time, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

BLOCK = 1 << 18  # characters
LARGEST = 1e12  # far above any integral, and far below an overflow
_COMPRESSED: dict[bytes, Callable[[Any], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_START = re.compile(r"[&$]\s*FCI", re.IGNORECASE)
_END = re.compile(r"[&$]\s*END|/|^[ \t]*[&$][ \t]*$", re.IGNORECASE | re.MULTILINE)
_REMARK = re.compile(r"!.*|'.*?'|\".*?\"")
_PLAIN = str.maketrans("Dd,", "Ee ")


def fault(name: str, line: int, cause: str) -> InputError:
    return InputError(f"{name}, line {line}: {cause}")


class Rows(NamedTuple):
    """Some of the lines `value i j k l`."""

    name: str
    lines: np.ndarray
    values: np.ndarray
    indices: np.ndarray

    def refuse(self, faulty: np.ndarray, cause: str) -> None:
        if faulty.any():
            raise fault(self.name, self.lines[np.argmax(faulty)], cause)


def read_text(path: str | Path) -> tuple[str, Iterator[Rows]]:
    """The header, with its comments and quotations blanked, and the rows after it, which are read on demand."""
    name, blocks = str(path), _blocks(path)
    text = next(blocks, "")
    if not (start := _START.search(text[:10000])):
        raise fault(name, 1, "an FCIDUMP file begins with &FCI, and this one does not.")
    bare = re.sub(r".", " ", text[: start.end()]) + _REMARK.sub(lambda m: " " * len(m[0]), text[start.end() :])
    if not (end := _END.search(bare, start.end())):
        raise fault(name, text.count("\n") + 1, "the header has no &END or /. Is the file truncated?")
    return bare[: end.start()], _rows(name, text[end.end() :], blocks, text.count("\n", 0, end.end()) + 1)


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {0: "utf-16-be", 1: "utf-16-le"}.get(start[:2].find(0), "utf-8-sig")


def _blocks(path: str | Path) -> Iterator[str]:
    """Whole lines. The file is read once and in order, so it may be a pipe."""
    try:
        with ExitStack() as stack:
            file: Any = stack.enter_context(open(path, "rb"))
            for magic, unpack in _COMPRESSED.items():
                if file.peek(8).startswith(magic):
                    file = stack.enter_context(unpack(file))
            text = stack.enter_context(io.TextIOWrapper(file, _encoding(file.peek(4)), errors="replace"))
            while block := text.read(BLOCK):
                if len(rest := text.readline(BLOCK)) == BLOCK:
                    raise InputError(f"{path} has a line of over {BLOCK} characters, so it is no FCIDUMP file.")
                yield (block + rest).replace("\xa0", " ").rstrip("\x1a\0")
    except (OSError, EOFError, zlib.error, lzma.LZMAError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or truncated ({error})"
        raise InputError(f"Cannot read {path}: {cause}.") from error


def _rows(name: str, text: str | None, blocks: Iterator[str], first_line: int) -> Iterator[Rows]:
    while text is not None:
        if text.strip():
            yield _parse_block(name, text, first_line)
        first_line += text.count("\n")
        text = next(blocks, None)


def _parse_block(name: str, text: str, first_line: int) -> Rows:
    lines = text.translate(_PLAIN).removesuffix("\n").split("\n")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about a block with no numbers
            table = np.loadtxt(lines, ndmin=2, comments=None)
        if table.shape[1] != 5:
            raise ValueError
    except ValueError:
        numbered = enumerate(zip(lines, text.split("\n")), first_line)
        table = np.array([_parse_line(name, n, line) for n, (plain, line) in numbered if plain.strip()]).reshape(-1, 5)
    filled = np.arange(len(lines)) if len(table) == len(lines) else np.flatnonzero([bool(x.strip()) for x in lines])
    rows = Rows(name, first_line + filled, table[:, 0], table[:, 1:])
    rows.refuse(~np.isfinite(table).all(axis=1), "the value is not a finite number.")
    rows.refuse(np.abs(rows.values) > LARGEST, "the value is too large for an integral in atomic units.")
    rows.refuse((rows.indices != np.rint(rows.indices)).any(axis=1), "an index is not a whole number.")
    return rows._replace(indices=np.clip(rows.indices, -1, 2**30).astype(np.int64))


def _parse_line(name: str, number: int, line: str) -> list[float]:
    try:  # Fortran drops the E of a three-digit exponent
        words = re.sub(r"[()]", " ", line.translate(_PLAIN)).replace("_", "?").split()
        numbers = [float(re.sub(r"(?<=\d)([+-]\d{3})$", r"E\1", word)) for word in words]
    except ValueError:
        numbers = []
    if len(numbers) == 5 and "(" not in line and ")" not in line:
        return numbers
    if len(numbers) == 6 and ("(" in line or "." in words[1]):
        raise fault(name, number, "complex integrals are not supported. Write the file in real orbitals.")
    found = line.strip()[:60]
    raise fault(name, number, f"expected a value and four indices, but found {found!r}. Is the file truncated?")
