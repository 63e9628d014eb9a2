"""Operating models: the worlds in which assessment methods are tested."""

from operating_models.age_structured import AgeStructured
from operating_models.fleets import Fleet, Survey
from operating_models.kizner_vasilyev import KiznerVasilyev
from operating_models.noise import Noise
from operating_models.recruitment import Recruitment
from operating_models.shapes import Effort, Selectivity

__all__ = [
    "AgeStructured",
    "Effort",
    "Fleet",
    "KiznerVasilyev",
    "Noise",
    "Recruitment",
    "Selectivity",
    "Survey",
]
