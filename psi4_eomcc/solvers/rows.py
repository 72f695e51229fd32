"""A growing set of long vectors, each held in the precision that its weight in the solution needs.

All work goes by tiles of columns. A tile stays in cache while the two precisions meet, and idle threads take some.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from ..runtime import storage, team

IN_CACHE = 6 * storage.MIB
FEW_VECTORS = 5  # BLAS is faster with so many one by one than with all at once
BYTES_PER_ELEMENT = 16  # of a tile: a double, and another for what is computed from it
SINGLE: np.dtype = np.dtype(np.float32)
DOUBLE: np.dtype = np.dtype(float)


def _product(few: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (few[:, None] @ matrix)[:, 0] if len(few) <= FEW_VECTORS else few @ matrix


def _dots(vectors: np.ndarray, x: np.ndarray) -> np.ndarray:
    """vectors @ x.T, by `dot`: for so small a result, `matmul` would keep the other threads waiting."""
    vectors = np.ascontiguousarray(vectors, np.result_type(vectors, x))
    if 0 < len(x) <= FEW_VECTORS:
        return np.transpose([np.dot(vectors, each) for each in x])
    return np.dot(vectors, x.T)


class Rows:
    """Vectors of `size` elements, in the order in which they came."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.capacity = 0  # how many there will be at most
        self.few = 0  # how many of them are likely to be in double precision
        self._arrays = {precision: np.empty((0, size), precision) for precision in (DOUBLE, SINGLE)}
        self._numbers: dict[np.dtype, list[int]] = {DOUBLE: [], SINGLE: []}  # of the vectors in each array

    def __len__(self) -> int:
        return sum(map(len, self._numbers.values()))

    @staticmethod
    def viewing(vectors: np.ndarray) -> "Rows":
        rows = Rows(vectors.shape[1])
        rows._arrays[vectors.dtype] = vectors
        rows._numbers[vectors.dtype] = list(range(len(vectors)))
        return rows

    @property
    def dtype(self) -> np.dtype:
        """The highest precision among them."""
        return DOUBLE if self._numbers[DOUBLE] else SINGLE

    @property
    def arrays(self) -> list[np.ndarray]:
        return [vectors for _, vectors in self._parts()]

    def _parts(self) -> list[tuple[list[int], np.ndarray]]:
        """The numbers of the vectors of each precision, and those vectors."""
        return [(numbers, self._arrays[each][: len(numbers)]) for each, numbers in self._numbers.items() if numbers]

    def as_array(self) -> np.ndarray:
        parts = self._parts()
        return parts[0][1] if len(parts) == 1 else self.combined(np.eye(len(self)))

    def extend(self, count: int, dtype: DTypeLike) -> np.ndarray:
        """Add so many vectors. They are returned, to be written."""
        precision = np.dtype(dtype)
        numbers = self._numbers[precision]
        first = len(numbers)
        self._reserve(first + count, precision)
        numbers.extend(range(len(self), len(self) + count))
        return self._arrays[precision][first : first + count]

    def _reserve(self, count: int, precision: np.dtype) -> None:
        old = self._arrays[precision]
        if count <= len(old):
            return
        room = self.few if precision == DOUBLE and count <= self.few else max(self.capacity, count)
        self._arrays[precision] = storage.allocate((room, self.size), precision)
        used = len(self._numbers[precision])
        storage.tiled(np.copyto, self._arrays[precision][:used], old[:used])

    def by_tiles(self, function: Callable[[slice], object], *others: np.ndarray) -> None:
        """Call a function on ranges of columns, in any order. `others` are the other large arrays that it touches."""
        self._in_tiles(lambda _, tile: function(tile), *others)

    def _in_tiles(self, function: Callable[[int, slice], object], *others: np.ndarray) -> None:
        arrays = (*self._arrays.values(), *others)
        spilled = [array for array in arrays if storage.is_spilled(array)]
        tile_bytes = storage.budget().tile / 2 if spilled else IN_CACHE
        row_count = max(len(self) + sum(map(len, others)), 1)
        tiles = storage.slices(self.size, int(tile_bytes // (BYTES_PER_ELEMENT * row_count)))

        def work(numbered: tuple[int, slice]) -> None:
            function(*numbered)
            storage.release(*spilled)

        team.share(work, list(enumerate(tiles)))

    def overlaps(self, x: np.ndarray) -> np.ndarray:
        """v_m · x_n for our vectors v and the rows x, each in the higher precision of the two."""
        parts = self._parts()
        of_tile = {}

        def work(number: int, tile: slice) -> None:
            of_tile[number] = np.empty((len(self), len(x)))
            for numbers, vectors in parts:
                of_tile[number][numbers] = _dots(vectors[:, tile], x[:, tile])

        self._in_tiles(work, x)
        return sum((of_tile[number] for number in sorted(of_tile)), np.zeros((len(self), len(x))))

    def combination(self, coefficients: np.ndarray) -> Callable[[slice], np.ndarray]:
        """Σ_m coefficients[n, m] v_m, as a function of a range of columns. Missing coefficients are zero."""
        padded = np.pad(coefficients, ((0, 0), (0, len(self) - coefficients.shape[1])))
        terms = [(padded[:, numbers].astype(vectors.dtype), vectors) for numbers, vectors in self._parts()]

        def over(tile: slice) -> np.ndarray:
            products = [_product(c, vectors[:, tile]) for c, vectors in terms]
            return sum(products[1:], products[0]) if products else np.zeros((len(padded), tile.stop - tile.start))

        return over

    def combined(self, coefficients: np.ndarray) -> np.ndarray:
        """The whole of a `combination`."""
        out = storage.allocate((len(coefficients), self.size), self.dtype)
        over = self.combination(coefficients)
        self.by_tiles(lambda tile: np.copyto(out[:, tile], over(tile)), out)
        return out

    def replace(self, coefficients: np.ndarray, in_double: int) -> None:
        """Let these combinations take the place of the vectors. The first `in_double` are in double precision."""
        numbers = {DOUBLE: slice(0, in_double), SINGLE: slice(in_double, len(coefficients))}
        for precision, part in numbers.items():
            self._reserve(part.stop - part.start, precision)
        over = self.combination(coefficients)

        def work(tile: slice) -> None:
            new = over(tile)
            for precision, part in numbers.items():
                self._arrays[precision][: part.stop - part.start, tile] = new[part]

        self.by_tiles(work)
        self._numbers = {precision: list(range(part.start, part.stop)) for precision, part in numbers.items()}
