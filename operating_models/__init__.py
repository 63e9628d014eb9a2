"""Operating models: the worlds in which assessment methods are tested."""

from operating_models.age_structured import AgeStructured
from operating_models.files import Files
from operating_models.fitted_fleet import FittedFleet
from operating_models.fitted_recruitment import FittedRecruitment
from operating_models.fitted_stock import FittedStock
from operating_models.fitted_surveys import FittedSurvey
from operating_models.fleets import Fleet, Survey
from operating_models.future import Future
from operating_models.kizner_vasilyev import KiznerVasilyev
from operating_models.lassen_medley import LassenMedley
from operating_models.length_samples import LengthSampled
from operating_models.logbooks import Logbooks
from operating_models.multispecies import Multispecies
from operating_models.noise import Noise, Walk
from operating_models.observers import Device, Observers
from operating_models.recruitment import Recruitment
from operating_models.reykjavik import Reykjavik
from operating_models.shapes import Effort, Selectivity
from operating_models.species import Species

__all__ = [
    "AgeStructured",
    "Device",
    "Effort",
    "Files",
    "FittedFleet",
    "FittedRecruitment",
    "FittedStock",
    "FittedSurvey",
    "Fleet",
    "Future",
    "KiznerVasilyev",
    "LassenMedley",
    "LengthSampled",
    "Logbooks",
    "Multispecies",
    "Noise",
    "Observers",
    "Recruitment",
    "Reykjavik",
    "Selectivity",
    "Species",
    "Survey",
    "Walk",
]
