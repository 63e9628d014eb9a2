"""Every setting of `CatchAtAge`, and the combinations that make no sense."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from simtest.data.batch import StockBatch
from simtest.dynamics.backward import CatchEquation
from simtest.dynamics.plus_group import PlusGroupRule
from simtest.estimators.catch_at_age.settings import (
    AgedSource,
    Effort,
    Loss,
    Parameter,
    PositiveBounds,
    Recruitment,
    Source,
    Survey,
)
from simtest.estimators.doubts.doubt import Alternatives
from simtest.estimators.shared.ahead import SurveysAhead
from simtest.estimators.shared.idle import idle
from simtest.estimators.shared.observations import ZeroRule
from simtest.estimators.shared.pulse import PulseTiming
from simtest.estimators.shared.weights import EstimatedWeights

_RECENT_YEARS = 15  # enough to estimate a selectivity of their own


class Specification(EstimatedWeights, SurveysAhead, PulseTiming):
    """The model to fit. docs/methods/catch-at-age.md gives its equations."""

    population: Literal["separable", "vpa", "isvpa"] = "separable"
    """The population model: separable F with errors in the catch, a VPA, or a VPA tied to a separable F."""
    separable_years: int | None = Field(None, ge=2)
    """The number of recent years that are separable, with a VPA before them (ICA); by default, all."""
    isvpa_version: Literal["catch", "effort"] = "catch"
    """Whether ISVPA's final N and F are the VPA's ("catch") or the separable model's ("effort")."""
    cohorts: Literal["recruits", "survivors", "catch"] | None = None
    """What sets a cohort's size: its first numbers, its last, or its last catch and the F of that catch. By
    default "recruits", and in a VPA "survivors"."""
    catch_equation: CatchEquation = "baranov"
    """Baranov's equation solved exactly, or Pope's approximation."""
    plus_group_rule: PlusGroupRule = "pool"
    """Survivors accumulate in the plus group ("pool", eq. 5), its N comes from each year's catch ("catch"),
    or its N comes from the last catch and runs backwards ("conserve", eq. 131)."""
    oldest_f_rule: Literal["ratio", "trend"] | None = None
    """In a VPA, F at the oldest true age is a ratio to F at the ages below, or keeps its last ratio to Fbar
    ("trend"). By default "ratio", but "trend" in the years before a separable window."""
    oldest_f_ratio: PositiveFloat = 1.0
    """Under the "ratio" rule, F at the oldest true age over the mean F of the ages below."""
    oldest_f_ages: PositiveInt = 1
    """How many younger ages that mean covers."""

    selectivity: Literal["free", "logistic"] = "free"
    """Selectivity is free by age, or is 1 / (1 + exp(-slope (age - midpoint)))."""
    selectivity_plateau: int | None = None
    """The age from which a free selectivity is level; by default, the last but one."""
    selectivity_changes: tuple[int, ...] = ()
    """The first year of each new period of selectivity."""
    reference_age: int | None = None
    """The age at which selectivity is 1. By default it averages 1 over the Fbar ages, so that the parameter
    `fishing_level` is Fbar."""

    loss: Loss = "sse"
    """The loss of every source of data that does not name its own."""
    catch: AgedSource = AgedSource()
    """How the catches are fitted."""
    index: Survey = Survey()
    """How every index is fitted that `indices` does not name."""
    indices: dict[str, Survey] = Field(default_factory=dict)
    """By name, how one index is fitted, in place of `index`."""
    weights: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """A further factor on the weight of each named index. 0 leaves it out."""
    zero_index: ZeroRule = "missing"
    """A zero in an index is left out, replaced by half the series' smallest value, or refused."""
    effort: Effort | None = None
    """If given, the effort of the whole fishery is fitted too."""
    recruitment: Recruitment | None = None
    """If given, recruits are drawn towards a stock-recruit curve that is estimated with them."""
    taper_range: PositiveFloat | None = None
    """The years over which the weight of data falls to zero (eq. 97); by default it does not."""
    taper_power: NonNegativeFloat = 3.0
    """The p in the weight (1 - (d/taper_range)^p)^p of data d years old."""
    f_smoothing: NonNegativeFloat = 0.0
    """The weight on squared changes in F from year to year (Lassen & Medley, eq. 99)."""
    f_smoothing_scale: Literal["log", "arithmetic"] = "log"
    """Whether those changes are in ln F or in F."""
    f_shrinkage: NonNegativeFloat = 0.0
    """The weight on the squared log ratio of the last year's F to its mean over the years before."""
    f_shrinkage_years: PositiveInt = 5
    """How many earlier years that mean covers."""

    parameters: tuple[Parameter, ...] = ()
    """Rules that fix, free or tie parameters. Later rules override earlier ones."""
    values: dict[str, float] = Field(default_factory=dict)
    """Starting values, named as in `Fit.parameters`."""
    estimate: bool = True
    """If false, the model is evaluated at `values`."""
    f_bounds: PositiveBounds = (1e-4, 5.0)
    """The bounds on terminal F."""
    tolerance: PositiveFloat = 1e-6
    """The search ends when no parameter would change by more than this share."""
    max_iterations: PositiveInt = 500
    """A fit that has not settled after this many iterations is `not_converged`."""

    @property
    def has_vpa(self) -> bool:
        """Whether some years are a VPA that needs a rule for its oldest age."""
        return self.population == "vpa" or self.separable_years is not None

    @property
    def cohort_rule(self) -> str:
        """`cohorts`, or the population model's default."""
        return (
            self.cohorts or {"separable": "recruits", "vpa": "survivors", "isvpa": "catch"}[self.population]
        )

    @property
    def assumes_terminal_f(self) -> bool:
        """Whether the level of F, or the survivors at every age, are given rather than estimated."""
        kinds = "fishing_level", "terminal_f", "survivors"
        fixed = any(
            rule.name in kinds and rule.fixed is not None and rule.ages is None for rule in self.parameters
        )
        return fixed or not self.estimate

    def alternatives(self, stocks: StockBatch) -> Alternatives:
        """No penalties on F; more ages behind the oldest age's F in a VPA; or else a recent selectivity."""
        found: Alternatives = {}
        if penalties := [name for name in ("f_shrinkage", "f_smoothing") if getattr(self, name)]:
            # Their companions are refused without them, so the penalties are made slight, not zero.
            found["shrinkage"] = dict.fromkeys(penalties, 1e-6)
        if self.has_vpa and self.oldest_rule == "ratio":
            found["oldest age"] = {"oldest_f_ages": 3 if self.oldest_f_ages == 1 else 1}
        constant = self.population == "separable" and not (self.has_vpa or self.selectivity_changes)
        if constant and len(stocks.years) >= 2 * _RECENT_YEARS:
            found["selectivity"] = {"selectivity_changes": [int(stocks.years[-_RECENT_YEARS])]}
        return found

    def idle_settings(self, stocks: StockBatch) -> dict[str, str]:
        """The settings that can change no fit to these stocks. Most such are refused outright."""
        return idle((not stocks.plus_group, "plus_group_rule", "without a plus group"))

    def survey(self, name: str) -> Survey:
        """The settings of one index."""
        return self.indices.get(name, self.index)

    def loss_of(self, source: Source) -> Loss:
        """The loss that applies to a source."""
        return source.loss or self.loss

    def weighs(self, source: Source) -> bool:
        """Whether the weight of the catch, an index or the effort is estimated: not if its sigma is known."""
        return self.estimate_weights and source.sigma is None and self.loss_of(source) == "sse"

    def _require_likelihood(self, source: Source, place: str) -> None:
        """Estimated weights make the objective a likelihood, so every source of data needs one."""
        composed = isinstance(source, AgedSource) and source.composition is not None
        known = source.sigma is not None or self.loss_of(source) == "gamma"
        if not known and (composed or not self.weighs(source)):
            raise ValueError(
                f'{place}: estimate_weights needs loss = "sse" without a composition, or else a `sigma`.'
            )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        for name, (applies, when) in self._conditional_settings().items():
            if not applies and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(f"`{name}` applies only {when}.")
        if (self.population, self.cohort_rule) in (
            ("vpa", "recruits"),
            ("isvpa", "recruits"),
            ("isvpa", "survivors"),
        ):
            raise ValueError(f"population = {self.population!r} cannot have cohorts = {self.cohorts!r}.")
        if self.plus_group_rule == "conserve" and (
            self.population == "isvpa" or self.oldest_f_rule == "trend"
        ):
            raise ValueError(
                'plus_group_rule = "conserve" sets F at the oldest age, and so do population = "isvpa" and '
                'oldest_f_rule = "trend". Choose one.'
            )
        if self.effort and self.effort.link == "exact" and self.population != "separable":
            raise ValueError('effort.link = "exact" needs population = "separable".')
        sources = {
            "catch": self.catch,
            "index": self.index,
            "effort": self.effort,
            "recruitment": self.recruitment,
        }
        for place, source in (sources | {f"indices.{key}": one for key, one in self.indices.items()}).items():
            if source is not None:
                source.require_consistent(self.loss, place)
                unfitted = place == "recruitment" or (place == "catch" and self.population == "vpa")
                if self.estimate_weights and not unfitted:
                    self._require_likelihood(source, place)
        absent = self._absent_parameters()
        for rule in self.parameters:
            if rule.name in absent:
                raise ValueError(
                    f"parameters: this model has no {rule.name!r}, which needs {absent[rule.name]}."
                )
        return self

    def _conditional_settings(self) -> dict[str, tuple[bool, str]]:
        """Whether each setting has a part to play, and when it would."""
        separable, factored = self.population == "separable", self.population != "vpa"
        only_separable = separable, 'to population = "separable"'
        not_vpa = factored, 'to population = "separable" or "isvpa"'
        by_ratio = self.oldest_rule == "ratio" and self.has_vpa, 'to a VPA with oldest_f_rule = "ratio"'
        return {
            "separable_years": only_separable,
            "selectivity": only_separable,
            "selectivity_plateau": (
                separable and self.selectivity == "free",
                "to a free, separable selectivity",
            ),
            "selectivity_changes": not_vpa,
            "reference_age": not_vpa,
            "catch": (factored, "where catches are fitted, and a VPA takes them as exact"),
            "isvpa_version": (self.population == "isvpa", 'to population = "isvpa"'),
            "oldest_f_rule": (self.has_vpa, 'to population = "vpa", or with `separable_years`'),
            "oldest_f_ratio": by_ratio,
            "oldest_f_ages": by_ratio,
            "least_sigma": (self.estimate_weights, "with `estimate_weights`"),
            "taper_power": (self.taper_range is not None, "with `taper_range`"),
            "f_smoothing_scale": (self.f_smoothing > 0, "with `f_smoothing`"),
            "f_shrinkage_years": (self.f_shrinkage > 0, "with `f_shrinkage`"),
        }

    @property
    def oldest_rule(self) -> str:
        """`oldest_f_rule`, or its default: a separable window passes its selectivity on to the VPA."""
        follows_window = self.separable_years is not None and self.plus_group_rule != "conserve"
        return self.oldest_f_rule or ("trend" if follows_window else "ratio")

    def _absent_parameters(self) -> dict[str, str]:
        """The parameters that no stock would give this model, and what each needs."""
        vpa, logistic = self.population == "vpa", self.selectivity == "logistic"
        curves = any(one.catchability == "logistic" for one in (self.index, *self.indices.values()))
        needs = [
            (("fishing_level",), not vpa, 'population = "separable" or "isvpa"'),
            (
                ("selectivity",),
                self.population == "separable" and not logistic,
                "a free, separable selectivity",
            ),
            (("selectivity_midpoint", "selectivity_slope"), logistic, 'selectivity = "logistic"'),
            (
                ("survivors",),
                self.has_vpa or self.cohort_rule == "survivors",
                'a VPA or cohorts = "survivors"',
            ),
            (
                ("terminal_f",),
                vpa and self.cohort_rule == "catch",
                'population = "vpa" and cohorts = "catch"',
            ),
            (("oldest_f_ratio",), self.has_vpa and self.oldest_rule == "ratio", 'oldest_f_rule = "ratio"'),
            (("catchability_midpoint", "catchability_slope"), curves, 'catchability = "logistic"'),
            (("effort_catchability",), self.effort is not None, "`effort`"),
            (
                ("recruitment_a", "recruitment_b", "recruitment_c"),
                self.recruitment is not None,
                "`recruitment`",
            ),
        ]
        return {name: need for names, present, need in needs if not present for name in names}
