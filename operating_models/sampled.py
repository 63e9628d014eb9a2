"""What the models with raw samples have in common."""

from dataclasses import fields

from operating_models.age_structured import AgeStructured
from simtest import OperatingModel, Simulation, StockBatch, Streams, Truth


class SampledModel(AgeStructured):
    """The general model, to whose history a subclass adds samples."""

    # The samples do not go on in a closed loop.
    start = OperatingModel.start  # type: ignore[pydantic-field]

    def _history(self, streams: Streams) -> Simulation:
        return AgeStructured.start(self, streams, 0).simulation()


def parts_of(whole: StockBatch | Truth) -> dict:
    """Its fields, from which a subclass with samples is made."""
    return {one.name: getattr(whole, one.name) for one in fields(whole)}
