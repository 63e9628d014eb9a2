"""Operating models: the worlds in which assessment methods are tested."""

from operating_models.age_structured import AgeStructured
from operating_models.files import Files
from operating_models.fitted_stock import FittedStock
from operating_models.fleets import Fleet, Survey
from operating_models.kizner_vasilyev import KiznerVasilyev
from operating_models.lassen_medley import LassenMedley
from operating_models.noise import Noise
from operating_models.recruitment import Recruitment
from operating_models.reykjavik import Reykjavik
from operating_models.shapes import Effort, Selectivity

__all__ = [
    "AgeStructured",
    "Effort",
    "Files",
    "FittedStock",
    "Fleet",
    "KiznerVasilyev",
    "LassenMedley",
    "Noise",
    "Recruitment",
    "Reykjavik",
    "Selectivity",
    "Survey",
]
