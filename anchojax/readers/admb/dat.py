"""ADMB's data files: a stream of values whose meaning comes from the order of reading."""

import math

import numpy as np

from anchojax.errors import InputError
from anchojax.readers.admb.text import FilePath, Line, read_lines
from anchojax.wording import message


class DatFile:
    """A `.dat` or `.ctl` file, read in the order of the template's DATA_SECTION.

        dat = DatFile("model.dat")
        years = dat.integer("years")
        catch = dat.numbers("catch", years, 2)
        dat.expect_end()

    Line breaks mean nothing, and `#` starts a comment.

    Args:
        path: The file.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self._words = [(word, line) for line in read_lines(path) for word in line.words]
        self._position = 0

    @property
    def remaining(self) -> int:
        """How many values have not been read."""
        return len(self._words) - self._position

    @property
    def place(self) -> str:
        """The file and line of the last value read, to begin the caller's own error messages."""
        return self._words[self._position - 1][1].place if self._position else str(self._path)

    def word(self, name: str) -> str:
        """Read the next value as text, such as a file's name.

        Args:
            name: What error messages call it.

        Returns:
            The text.
        """
        return self._take(name, 1)[0][0]

    def number(self, name: str) -> float:
        """Read the next value, which must be a finite number.

        Args:
            name: What error messages call it.

        Returns:
            The number.
        """
        return float(self.numbers(name))

    def integer(self, name: str) -> int:
        """Read the next value, which must be a whole number.

        Args:
            name: What error messages call it.

        Returns:
            The number.
        """
        return int(self.integers(name))

    def numbers(self, name: str, *shape: int) -> np.ndarray:
        """Read the next values, which must be finite numbers.

        Args:
            name: What error messages call them.
            shape: The size of each axis.

        Returns:
            An array of floats, filled row by row.
        """
        return self._array(name, shape, whole=False)

    def integers(self, name: str, *shape: int) -> np.ndarray:
        """Read the next values, which must be whole numbers.

        Args:
            name: What error messages call them.
            shape: The size of each axis.

        Returns:
            An array of integers, filled row by row.
        """
        return self._array(name, shape, whole=True).astype(np.int64)

    def expect_end(self) -> None:
        """Refuse values that are left over, the usual sign that the reading went out of step."""
        if self.remaining:
            word, line = self._words[self._position]
            raise InputError(
                message(
                    "readers.left_unread",
                    place=line.place,
                    word=word[:40],
                    remaining=self.remaining,
                )
            )

    def _array(self, name: str, shape: tuple[int, ...], whole: bool) -> np.ndarray:
        if any(size < 0 for size in shape):
            raise InputError(
                message("readers.bad_shape", place=self.place, name=name, shape=str(shape))
            )
        values = []
        for word, line in self._take(name, math.prod(shape)):
            value = line.parse(word, name)
            if not math.isfinite(value):
                raise InputError(
                    message("readers.value_not_finite", place=line.place, name=name, word=word)
                )
            if whole and not (value.is_integer() and abs(value) < 2**53):
                raise InputError(
                    message("readers.not_whole", place=line.place, name=name, word=word)
                )
            values.append(value)
        return np.array(values).reshape(shape)

    def _take(self, name: str, count: int) -> list[tuple[str, Line]]:
        if count > self.remaining:
            place = self._words[-1][1].place if self._words else self._path
            raise InputError(
                message(
                    "readers.ends_early",
                    place=place,
                    remaining=self.remaining,
                    count=count,
                    name=name,
                )
            )
        self._position += count
        return self._words[self._position - count : self._position]
