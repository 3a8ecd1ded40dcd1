"""The part of reading a survey that users' programs may rely on."""

import operator
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from acq.survey.reader import SurveyFile
from acq.survey.shot import Shot


class Survey:
    """A survey, opened read-only: the shots that stand. `shot` also gives those that were retired."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = SurveyFile(Path(path))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._file.standing())

    def __iter__(self) -> Iterator[Shot]:
        return self._file.shots()

    def shot(self, number: int) -> Shot:
        return self._file.shot(operator.index(number))

    def info(self) -> dict[str, Any]:
        return self._file.info()

    def close(self) -> None:
        self._file.close()
