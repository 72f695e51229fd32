"""The unique integrals over symmetry orbitals, which Mints writes to scratch unit 33 as "integrals with labels".

This is the fastest route to them, but the format is internal to Psi4. So its key and its size are
checked here, and its contents against the SCF by the caller.
"""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from psi4 import core

from ...integrals import Stream
from .scratch import COUNT_BYTES, HEADER_BYTES, KEY_BYTES
from .writer import UNIT, Writer, writing

PAUSE = 0.005  # seconds, while the reader is ahead of the writer
KEY = b"IWL Buffers"
INTEGRALS_PER_RECORD = 2980
RECORDS_PER_READ = 8
RECORD = np.dtype(
    [
        ("last", "=i4"),  # whether no record follows
        ("count", "=i4"),  # of the integrals that it holds
        ("labels", "=i2", (INTEGRALS_PER_RECORD, 4)),  # p, q, r and s
        ("values", "=f8", INTEGRALS_PER_RECORD),  # (pq|rs)
    ]
)


class UnknownFormat(Exception):
    """The file is not what we know how to read."""


@contextmanager
def written_integrals(basis: core.BasisSet, may_fork: bool) -> Iterator[Stream]:
    """Give a reader for the file, which Mints may still be writing. Remove the file afterwards."""
    with writing(basis, may_fork) as writer:
        yield _reader(writer, basis.nbf())


def _reader(writer: Writer, basis_size: int) -> Stream:
    def stream() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for records in _batches_of_records(writer):
            yield _labels_and_values(records, basis_size)

    return stream


def _batches_of_records(writer: Writer) -> Iterator[np.ndarray]:
    """A few at a time, up to the one that says it is the last."""
    with open(_path_of(writer), "rb", buffering=0) as file:
        _check_key(_read(file, HEADER_BYTES, writer))
        while data := _read(file, RECORDS_PER_READ * RECORD.itemsize, writer):
            if len(data) % RECORD.itemsize:
                raise UnknownFormat("the file does not hold whole records")
            records = np.frombuffer(data, RECORD)
            if records["last"].any():
                last = np.flatnonzero(records["last"])[0]
                yield records[: last + 1]
                return
            yield records
    raise UnknownFormat("the last record is missing")


def _path_of(writer: Writer) -> Path:
    while not writer.is_finished() and writer.path is None:
        time.sleep(PAUSE)
    if writer.path is None:
        raise UnknownFormat(f"found no file for scratch unit {UNIT}")
    return writer.path


def _read(file: BinaryIO, count: int, writer: Writer) -> bytes:
    """The next `count` bytes as soon as they are there; fewer only at the end of the finished file."""
    while os.fstat(file.fileno()).st_size < file.tell() + count and not writer.is_finished():
        time.sleep(PAUSE)
    return file.read(count)


def _check_key(header: bytes) -> None:
    key, _, _ = header[COUNT_BYTES : COUNT_BYTES + KEY_BYTES].partition(b"\0")
    if key != KEY:
        raise UnknownFormat("the file does not begin with the expected key")


def _labels_and_values(records: np.ndarray, basis_size: int) -> tuple[np.ndarray, np.ndarray]:
    """The filled parts of the records, joined."""
    counts = records["count"]
    if counts.min() < 0 or counts.max() > INTEGRALS_PER_RECORD:
        raise UnknownFormat("a record has an impossible length")
    labels = np.concatenate([record["labels"][:count] for record, count in zip(records, counts)])
    if len(labels) > 0 and (labels.min() < 0 or labels.max() >= basis_size):
        raise UnknownFormat("a record has an impossible label")
    values = np.concatenate([record["values"][:count] for record, count in zip(records, counts)])
    return labels, values
