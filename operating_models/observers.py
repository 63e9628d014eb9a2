"""Fleets that take up new devices, and observers who record what those do (Lassen & Medley, 10.5)."""

from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.age_structured import AgeStructured
from operating_models.fleets import Fleet, Survey, Timing
from operating_models.lassen_medley import LassenMedley
from operating_models.noise import Noise, NoiseSetting
from operating_models.tables import Amount, Floats, Share
from simtest import InputError, OperatingModel, Settings, Simulation, Streams

_WATCHED = "observers+"  # the general model lets no survey have the name of a fleet
_INSHORE = (1.0, 1.2, 1.4, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 1.5)
_OFFSHORE = (0.4, 0.7, 1.1, 1.4, 1.6, 1.7, 1.8, 1.8, 1.8, 1.8, 1.8)


class Device(Settings):
    """Equipment that raises a vessel's catchability, and spreads steadily through every fleet."""

    effect: float = Field(0.0, ge=-5, le=5)
    """What it adds to the log of catchability."""
    first_share: Share = 0.0
    """The share of effort that has it in the first year."""
    last_share: Share = 1.0
    """And in the last."""


class Observers(LassenMedley):
    """The manual's stock, fished by categories of vessel: each fleet with each set of devices.

    The data hold the total catch, each category's effort as the analyst works it out, and observers' catch
    rates on every category in the last years. That is what the method "crosslinked" needs.
    """

    model: ClassVar[str] = "observers"

    fleets: dict[str, Fleet] = Field(
        default_factory=lambda: {
            "inshore": Fleet(catchability=1e-4, selectivity=_INSHORE, effort=np.linspace(1400, 1000, 11)),
            "offshore": Fleet(catchability=1e-4, selectivity=_OFFSHORE, effort=np.linspace(700, 2000, 11)),
        },
        min_length=1,
    )
    surveys: dict[str, Survey] = Field(
        default_factory=lambda: {"survey": Survey(catchability=1e-5, timing=(0.5, 0.75))}
    )
    devices: dict[str, Device] = Field(
        default_factory=lambda: {
            "gps": Device(effect=0.3, last_share=0.8),
            "gear": Device(effect=0.2, first_share=0.3, last_share=0.7),
        },
        max_length=4,
    )
    """The devices, by name."""
    together: Share = 0.0
    """How far devices go together: at 0 they are independent, as the analyst assumes, and at 1 a vessel with
    a rarer one has all the commoner ones."""
    reported_shares: Amount = 1.0
    """The devices' shares of effort as the analyst has them, over the true ones."""
    observer_years: int = Field(2, ge=1)
    """For how many of the last years there are observers."""
    observer_timing: Timing = (0.5, 0.5)
    """When in the year they are at sea."""
    observer_noise: NoiseSetting = Field(default_factory=lambda: Noise(sd=0.3))
    """The error in a category's observed catch rate at one age."""
    observer_zeros: float = Field(0.0, ge=0, lt=1)
    """The share of each category's catch rates, the lowest, that are recorded as zero."""

    @model_validator(mode="after")
    def _check_categories(self) -> Self:
        if (
            any("+" in name for name in (*self.fleets, *self.devices))
            or self.fleets.keys() & self.surveys.keys()
        ):
            raise InputError(
                "fleets and devices cannot have a + in their names, nor a fleet a survey's name."
            )
        if self.observer_years > self.years:
            raise InputError(f"observer_years is {self.observer_years}, but there are {self.years} years.")
        _ = self._general
        return self

    def simulate(self, streams: Streams) -> Simulation:
        """The replicates that `streams` stands for."""
        truth, stocks = self._general.simulate(streams)
        efforts = {name: effort[None] for name, _, _, effort in self._categories(self.reported_shares, 0.0)}
        indices = {name.removeprefix(_WATCHED): one for name, one in stocks.indices.items()}
        for name in efforts if self.observer_zeros else ():
            rates = indices[name].values
            limit = np.quantile(rates, self.observer_zeros, axis=(1, 2), keepdims=True)
            indices[name] = replace(indices[name], values=np.where(rates < limit, 0.0, rates))
        return Simulation(truth, replace(stocks, indices=indices, fleet_catches={}, fleet_efforts=efforts))

    # There is no closed loop, since the analyst's efforts are not made for later years.
    start = OperatingModel.start  # type: ignore[pydantic-field]

    def caveats(self) -> tuple[str, ...]:
        """The manual prints too little of its own example to rebuild it."""
        return ("The fleets and their devices are an analogue: the manual does not print its own.",)

    @cached_property
    def _general(self) -> AgeStructured:
        last = self.first_year + self.years - 1
        watch = {"years": (last - self.observer_years + 1, last), "timing": self.observer_timing}
        fleets, surveys = {}, dict(self.surveys)
        for name, fleet, gain, effort in self._categories(1.0, self.together):
            fleets[name] = fleet.replace(catchability=fleet.catchability * gain, effort=effort)
            gear = {
                key: value for key, value in fleets[name] if key.startswith(("catchability", "selectivity"))
            }
            surveys[_WATCHED + name] = Survey(**gear, **watch, noise=self.observer_noise)
        settings = {name: getattr(self, name) for name in AgeStructured.model_fields}
        return AgeStructured(**settings | {"fleets": fleets, "surveys": surveys})

    def _categories(self, scale: float, together: float) -> list[tuple[str, Fleet, float, Floats]]:
        """Each one's name, its fleet, what its devices multiply catchability by, and its effort."""
        years, devices = self.first_year + np.arange(self.years), self.devices
        shares = [np.linspace(one.first_share, one.last_share, self.years) for one in devices.values()]
        table = np.minimum(scale * np.reshape(shares, (-1, self.years)), 1.0)
        found = []
        patterns = product((False, True), repeat=len(devices))
        for (name, fleet), pattern in product(self._fishing_fleets.items(), patterns):
            has = np.array(pattern, dtype=bool)
            apart = table[has].prod(axis=0) * (1 - table[~has]).prod(axis=0)
            nested = np.maximum(
                table[has].min(axis=0, initial=1.0) - table[~has].max(axis=0, initial=0.0), 0.0
            )
            effort = (fleet.effort or self.effort).by_year(years, "effort") * (
                apart + together * (nested - apart)
            )
            own = [device for device, on in zip(devices, pattern, strict=True) if on]
            found.append(
                ("+".join([name, *own]), fleet, np.exp(sum(devices[one].effect for one in own)), effort)
            )
        return found
