"""Models that do some work once, such as reading files or fitting a stock, and keep the result."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Self

from simtest import OperatingModel


class PreparedModel(OperatingModel):
    """A subclass keeps its work in cached properties, which `_prepare` fills."""

    @abstractmethod
    def _prepare(self) -> object: ...

    def __getstate__(self) -> dict[str, object]:
        """The work travels with the settings, so that a worker needs no files and repeats nothing."""
        self._prepare()
        return super().__getstate__()

    def model_copy(self, *, update: Mapping[str, object] | None = None, deep: bool = False) -> Self:
        """As pydantic's, except that work done for the old settings is not carried over to new ones."""
        return self.replace(**update) if update else super().model_copy(deep=deep)
