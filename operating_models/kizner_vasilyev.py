"""DS0-DS4 of Kizner & Vasilyev (1997)."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from operating_models.age_structured import AgeStructured, BasicSettings, Start
from operating_models.fleets import Fleet, Survey, Timing
from operating_models.noise import LARGEST_SD, Noise
from operating_models.plan import Plan
from operating_models.recruitment import Recruitment
from operating_models.shapes import Effort, EffortSetting, SelectivitySetting
from operating_models.tables import AgeCount, Positive, YearCount

Sd = Annotated[float, Field(ge=0, le=LARGEST_SD)]
_SELECTIVITY = (0.03, 0.07, 0.11, 0.14, 0.16, 0.16, 0.165)  # the oldest age repeats the last of these


class KiznerVasilyev(BasicSettings):
    """Pulse fishing on a stock that starts unfished, with Shepherd recruitment and normal catch errors.

    The paper prints neither its effort, its selectivity nor its recruitment parameters, so those are ours.
    Weights are 1 and all fish are mature, so biomass is numbers.
    """

    model: ClassVar[str] = "kizner-vasilyev"

    noise: Sd = 0.0
    """The relative standard deviation of the catches: 0.1 to 0.4 in DS1 to DS4."""
    survey_noise: Sd | None = None
    """If given, a survey of every age is added, with this log standard deviation."""
    survey_timing: Timing = (0.0, 0.0)
    """The start and end of that survey as fractions of the year, or one moment."""
    survey_catchability: Positive = 1e-3
    """The catchability of that survey."""

    years: YearCount = 44
    ages: AgeCount = 8
    plus_group: bool = False
    initial_numbers: Start = "unfished"

    effort: EffortSetting = Field(
        default_factory=lambda: Effort(shape="cyclic", low=0.3, high=4.3, period=25)
    )
    """Effort: a number, one for each year, or a shape."""
    selectivity: SelectivitySetting | None = None
    """Selectivity at age. By default it rises from 0.03 to 0.165, and is equal at the two oldest ages."""

    recruitment_a: Positive = 2.0
    """Recruits are a S / (1 + (S/b)^c), where S is the year before's total stock. This is a."""
    recruitment_b: Positive = 1000.0
    """The b of that curve."""
    recruitment_c: Positive = 2.0
    """The c of that curve."""
    recruitment_noise: Sd = 0.0
    """The log standard deviation of recruits about the curve."""

    def general(self) -> AgeStructured:
        """The same model in its general form, which `replace` can take further."""
        stretched = np.interp(np.linspace(0, 6, self.ages - 1), range(7), _SELECTIVITY)
        survey = Survey(catchability=self.survey_catchability, timing=self.survey_timing)
        a, b, c = self.recruitment_a, self.recruitment_b, self.recruitment_c
        return AgeStructured(
            **{name: getattr(self, name) for name in BasicSettings.model_fields},
            stock_weight=1.0,
            maturity=1.0,
            recruitment=Recruitment(curve="shepherd", a=a, b=b, c=c, lag=1, sd=self.recruitment_noise),
            fishing="pulse",
            effort=self.effort,
            fleets={"fishery": Fleet(selectivity=self.selectivity or (*stretched, stretched[-1]))},
            catch_noise=Noise(distribution="normal", sd=self.noise),
            surveys={} if self.survey_noise is None else {"survey": survey},
            survey_noise=self.survey_noise or 0.0,
        )

    def _make_plan(self) -> Plan:
        return self.general()._plan
