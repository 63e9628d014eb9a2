"""Resuming a cross-test that release 0.1 stored. There, every tested method's own fit was a truth."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr

from simtest.estimators.base import Estimator
from simtest.simulation.model import OperatingModel
from simtest.study.results import Results
from simtest.study.store.folder import check_folder
from simtest.study.store.manifest import Manifest
from simtest.study.study import Study

Earlier = Callable[[Manifest], dict[str, object]]


class CrossTest(Study):
    """A study that also goes on with the folder that the same call made in release 0.1."""

    _earlier: Earlier | None = PrivateAttr(None)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some settings changed."""
        study = super().replace(**changes)
        if changes.keys().isdisjoint({"scenarios", "estimators"}):
            study._earlier = self._earlier
        return study

    def run(self, out: str | PathLike[str], jobs: int | None = None, **options: Any) -> Results:
        """See `Study.run`."""
        stored = check_folder(Path(out))
        is_old = stored and stored.kind == "crosstest" and stored.crosstest is None
        if stored and is_old and self._earlier and (changes := self._earlier(stored)):
            settings = {name: getattr(self, name) for name in self.model_fields_set}
            return Study(**settings | changes).run(out, jobs, **options)
        return super().run(out, jobs, **options)


def first_design(
    world: OperatingModel, methods: Mapping[str, Estimator], named: bool, stored: Manifest
) -> dict[str, object]:
    """The settings that release 0.1 made of this call, or none if the folder holds other methods.

    The run still checks them against the folder's.

    Args:
        named: whether the user named the methods, and did not take all that are built in.
    """
    tested, truths = stored.specification.estimators, stored.specification.scenarios
    others = methods.keys() - tested.keys() if named else ()
    refused = all(any(note.startswith(f"{name} is left out") for note in stored.notes) for name in others)
    if not (refused and {*tested, *truths} <= methods.keys()):
        return {}
    return {
        "scenarios": {name: world.replace(fitted_by=methods[name]) for name in truths},
        "estimators": {name: methods[name] for name in tested},
        "notes": stored.notes,
    }
