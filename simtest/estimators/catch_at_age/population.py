"""The population models of Skagen & Skålevik (2009, section 3.1), and ICA's mixture of two of them."""

from functools import partial
from typing import cast

import numpy as np

from simtest.data.batch import Floats
from simtest.dynamics.backward import caught_share, numbers_from_catch
from simtest.dynamics.catch import pope_numbers
from simtest.dynamics.plus_group import pooled_numbers
from simtest.estimators.catch_at_age.draft import Draft, Labelled
from simtest.estimators.catch_at_age.fishing import selectivity_periods, separable_f
from simtest.estimators.catch_at_age.guess import Guess
from simtest.estimators.catch_at_age.parameters import Cell
from simtest.estimators.catch_at_age.tape import Operation, Place, Traced
from simtest.estimators.shared.pulse import MID_YEAR, timing_by_year
from simtest.numerics.simd.elementary import exp
from simtest.numerics.simd.lanes import where

_M_BOUNDS = 1e-3, 5.0


class Population:
    """N, F and M, to the last year of the surveys, and the catches that the model predicts.

    In a VPA a cohort with no catch from some age on has no fish, and its F stands at 0 for "undefined".
    """

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        settings, tape, shape = draft.settings, draft.tape, (draft.last + 2, len(draft.ages))
        natural_mortality = _natural_mortality(draft)
        # Until `_project`, the tables have one blank year after the last catch.
        self.numbers, self.f, self.m = tape.blank(shape), tape.blank(shape), natural_mortality[: shape[0]]
        self._catch, self._delay = (
            draft.catch,
            None,
        )  # the catch as if at mid-year, and the factor that makes it so
        if settings.catch_timing != MID_YEAR:
            lateness = timing_by_year(settings.catch_timing, draft.years[draft.catch_years]) - MID_YEAR
            self._delay = exp(self.m[:-1] * lateness[:, None])
            self._catch = draft.catch * self._delay
        self.fits_catch = np.zeros(draft.catch.shape, bool)  # false where the catch is taken as exact
        self._separable = tape.blank(draft.catch.shape)
        # The first year that is not part of the VPA.
        self._window = max(draft.last + 1 - (settings.separable_years or len(draft.years)), 0)
        if settings.population == "vpa":
            self._window = draft.last
            self._last_vpa_year()
        else:
            self._separable[self._window :] = self.f[self._window : -1] = separable_f(draft, self._window)
            self.fits_catch[self._window :] = True
            if settings.population == "isvpa":
                self._isvpa()
            elif settings.cohort_rule == "recruits":
                self._forward()
            else:
                self._backward()
        self._vpa()
        if draft.layout.plus_group:
            self._plus_group()
        self.catch = self._model_catch()
        self._project(natural_mortality)

    def z(self, place: Place) -> Traced:
        """Total mortality in some cells."""
        return self.f[place] + self.m[place]

    def at_own_time(self, catch: Traced) -> Traced:
        """A table of catches at mid-year, moved to `catch_timing`."""
        return catch if self._delay is None else catch / self._delay

    def _model_catch(self) -> Traced:
        f, m = self._separable, self.m[:-1]
        share = caught_share(f, m, True) if self._draft.pope else f * survey_share(f + m, (0.0, 1.0))
        catch = self._draft.catch[:]
        catch[self.fits_catch] = self.at_own_time(self.numbers[:-1] * share)[self.fits_catch]
        return catch

    def _declare(
        self,
        name: str,
        guessed: str,
        places: list[tuple[int, int]],
        bounds: tuple[float, float] | None = None,
        implied: bool = False,
    ) -> Traced:
        """Parameters at some (year, age), which start from a table of the first guess."""
        cells = [
            self._draft.cell(
                at[0], at[1], start=partial(_guessed, guessed, at), bounds=bounds, implied=implied
            )
            for at in places
        ]
        return self._draft.parameters.declare(name, cells)

    def _from_catch(self, place: Place, f: Traced) -> Traced:
        """N from a catch and its F. Where F is undefined, the catch took the last fish (section 3.2.2)."""
        catch, m = self._catch[place], self.m[place]
        return where(f == 0.0, _last_fish(catch, m), numbers_from_catch(catch, f, m, self._draft.pope))

    def _step_back(self, place: Place, survivors: Traced) -> None:
        """N and F in some cells, from their catches and survivors."""
        draft, m = self._draft, self.m[place]
        catch = self._catch[place]
        self.f[place] = f = draft.tape.apply(
            Operation.POPE_F if draft.pope else Operation.BARANOV_F, survivors, catch, m
        )
        self.numbers[place] = where(survivors == 0.0, _last_fish(catch, m), survivors * exp(f + m))

    def _forward(self) -> None:
        """Separable cohorts, from their numbers at the first age or in the first year."""
        draft, first = self._draft, self._window
        places = [(first, age) for age in range(1, draft.oldest + 1)]
        places += [(year, 0) for year in range(first, draft.last + 1)]
        self.numbers[tuple(np.transpose(places))] = self._declare("numbers", "numbers", places)
        for age in range(draft.oldest):
            younger = np.s_[first : draft.last, age]
            self.numbers[first + 1 : -1, age + 1] = self.numbers[younger] * exp(-self.z(younger))

    def _cohort_ends(self) -> list[tuple[int, int]]:
        draft = self._draft
        ends = [(year, draft.oldest) for year in range(self._window, draft.last)]
        return ends + [(draft.last, age) for age in range(draft.oldest + 1)]

    def _backward(self) -> None:
        """Separable cohorts, from their survivors or their last catch (Lassen & Medley, eq. 128-130)."""
        draft, places = self._draft, self._cohort_ends()
        ends = tuple(np.transpose(places))
        by_catch = draft.settings.cohort_rule == "catch"
        if by_catch:
            self.numbers[ends], self.fits_catch[ends] = self._from_catch(ends, self.f[ends]), False
        else:
            self.numbers[ends] = self._declare("survivors", "survivors", places) * exp(self.z(ends))
        for age in range(draft.oldest - 1, -1, -1):
            here, survivors = (
                np.s_[self._window : draft.last, age],
                self.numbers[self._window + 1 : -1, age + 1],
            )
            numbers = survivors * exp(self.z(here))
            if by_catch:
                numbers = where(survivors == 0.0, self._from_catch(here, self.f[here]), numbers)
            self.numbers[here] = numbers
        if by_catch:
            self._carry_on()

    def _carry_on(self) -> None:
        """A cohort that was sized from its last catch, at the separable F, lives on after it."""
        for age in range(self._draft.oldest):
            here, next_year = np.s_[self._window : -2, age], np.s_[self._window + 1 : -1, age + 1]
            survivors = self.numbers[here] * exp(-self.z(here))
            self.numbers[next_year] = where(
                self.numbers[next_year] == 0.0, survivors, self.numbers[next_year]
            )

    def _isvpa(self) -> None:
        """The fixed point of section 3.1.3: VPA F over separable F averages 1 by year and by age."""
        draft, separable = self._draft, self._separable
        ends = tuple(np.transpose(self._cohort_ends()))
        self.numbers[ends], self.fits_catch[ends] = self._from_catch(ends, separable[ends]), False
        for age in range(draft.oldest - 1, -1, -1):
            here, survivors = np.s_[: draft.last, age], self.numbers[1:-1, age + 1]
            self._step_back(here, survivors)
            restarted = self._from_catch(here, separable[here])
            self.numbers[here] = where(survivors == 0.0, restarted, self.numbers[here])
            self.f[here] = where(survivors == 0.0, separable[here], self.f[here])
        true_ages = np.s_[: draft.last + 1, : draft.oldest + 1]
        ratio = where(self.f[true_ages] == 0.0, 1.0, self.f[true_ages] / separable[true_ages])
        split = selectivity_periods(draft, 0)
        by_age = [ratio[split.of_year == period, :-1].mean(0) for period in range(len(split.spans))]
        means = draft.tape.join([ratio[:-1].mean(), *by_age])
        draft.constraints.append(means)
        if draft.settings.isvpa_version == "effort":
            self.f[:-1] = separable
            self._backward()
        else:
            self._carry_on()

    def _last_vpa_year(self) -> None:
        """The last year of a VPA, up to the ages that `_oldest_age` sets."""
        draft, settings = self._draft, self._draft.settings
        count = draft.oldest + (self._conserves or settings.oldest_rule == "trend")
        places, here = [(draft.last, age) for age in range(count)], np.s_[draft.last, :count]
        if settings.cohort_rule == "survivors":
            self._step_back(here, self._declare("survivors", "survivors", places))
        else:
            self.f[here] = self._declare("terminal_f", "f", places, bounds=settings.f_bounds)
            self.numbers[here] = self._from_catch(here, self.f[here])

    @property
    def _conserves(self) -> bool:
        return self._draft.layout.plus_group and self._draft.settings.plus_group_rule == "conserve"

    def _vpa(self) -> None:
        """The years before the window, backwards, and the oldest age in a VPA's last year."""
        draft, oldest = self._draft, self._draft.oldest
        whole = draft.settings.population == "vpa"
        if not (whole or self._window):
            return
        if draft.settings.oldest_rule == "trend":  # eq. 3, which keeps this ratio the same in every year
            ratio = self._last_ratio().broadcast(draft.years.shape)
        else:
            cells = [
                draft.cell(year, None, value=draft.settings.oldest_f_ratio)
                for year in range(self._window + whole)
            ]
            ratio = draft.parameters.declare("oldest_f_ratio", cells)
        if self._conserves and not whole:
            self._pool(self._window, self._declare("numbers", "numbers", [(self._window, oldest + 1)])[0])
        for year in range(self._window - (not whole), -1, -1):
            if year < self._window:
                self._step_back(np.s_[year, :oldest], self.numbers[year + 1, 1 : oldest + 1])
            if self._conserves:
                self._conserve(year, ratio[year])
            elif year < self._window or draft.settings.oldest_rule == "ratio":
                self._oldest_age(year, ratio[year])

    def _last_ratio(self) -> Traced:
        """F at the oldest age over the reference F, in the first year fished after the VPA; or else 1."""
        ratio: Traced | float = 1.0
        for year in range(self._draft.last, self._window - 1, -1):
            reference = self._reference_f(year)
            ratio = where(reference == 0.0, ratio, self.f[year, self._draft.oldest] / reference)
        return cast(Traced, ratio)

    def _reference_f(self, year: int) -> Traced:
        """Mean F at the ages that set the oldest age's, or failing those at every younger age."""
        draft, oldest = self._draft, self._draft.oldest
        ages = slice(max(oldest - draft.settings.oldest_f_ages, 0), oldest)
        if draft.settings.oldest_rule == "trend":
            ages = slice(min(draft.fbar.start, oldest - 1), min(draft.fbar.stop, oldest))
        mean = _mean_where_fished(self.f[year, ages])
        return where(mean == 0.0, _mean_where_fished(self.f[year, :oldest]), mean)

    def _oldest_age(self, year: int, ratio: Traced) -> None:
        """By the rule, unless the user has made this cohort's survivors a parameter (TASACS's flags 0-2)."""
        draft, here = self._draft, (year, self._draft.oldest)
        if draft.parameters.is_chosen("survivors", draft.cell(*here)):
            self._step_back(here, self._declare("survivors", "survivors", [here])[0])
        else:
            self.f[here] = ratio * self._reference_f(year)
            self.numbers[here] = self._from_catch(here, self.f[here])

    def _conserve(self, year: int, ratio: Traced) -> None:
        """The oldest true age and the plus group, whose survivors make up next year's plus group."""
        draft = self._draft
        oldest, plus = (year, draft.oldest), (year, draft.oldest + 1)
        if year < draft.last:
            later = self.numbers[year + 1, -1]
            operation = Operation.POPE_CONSERVING_F if draft.pope else Operation.BARANOV_CONSERVING_F
            data = self._catch[oldest], self._catch[plus], self.m[oldest], self.m[plus]
            self.f[oldest] = draft.tape.apply(operation, later, *data, ratio)
            self.numbers[oldest] = self._from_catch(oldest, self.f[oldest])
        self.f[plus] = ratio * self.f[oldest]
        self.numbers[plus] = self._from_catch(plus, self.f[plus])
        if year < draft.last:
            unfished = draft.catch[oldest] + draft.catch[plus] == 0.0
            self.numbers[plus] = where(unfished, later * exp(self.m[plus]), self.numbers[plus])

    def _plus_group(self) -> None:
        """Section 3.2.4. A VPA that conserves fish has already done this."""
        draft, settings = self._draft, self._draft.settings
        vpa_years = self._window + (settings.population == "vpa")
        if self._conserves and vpa_years:
            return
        self.f[:vpa_years, -1] = self.f[:vpa_years, -2]
        if settings.plus_group_rule == "catch":
            plus = np.s_[: draft.last + 1, -1]
            self.numbers[plus], self.fits_catch[:, -1] = self._from_catch(plus, self.f[plus]), False
        elif self._conserves:
            # Eq. 131 runs back from the last catch and amplifies errors. This is the same model, forwards.
            self._pool(0, self._declare("numbers", "numbers", [(0, draft.oldest + 1)], implied=True)[0])
            end = draft.last, -1
            draft.constraints.append(self._from_catch(end, self.f[end]) / self.numbers[end])
            self.fits_catch[end] = False
        elif vpa_years or settings.cohort_rule == "catch":
            self._pool(0, self._from_catch((0, -1), self.f[0, -1]))
            self.fits_catch[0, -1] = False
        else:
            self._pool(0, self._declare("numbers", "numbers", [(0, draft.oldest + 1)])[0])

    def _pool(self, first: int, numbers: Traced) -> None:
        self.numbers[first, -1] = numbers
        for year in range(first, self._draft.last):
            self._pool_year(year)

    def _pool_year(self, year: int) -> None:
        oldest, plus = (year, -2), (year, -1)
        self.numbers[year + 1, -1] = pooled_numbers(
            self.numbers[oldest], self.z(oldest), self.numbers[plus], self.z(plus)
        )

    def _project(self, natural_mortality: Traced) -> None:
        """The years after the last catch, for the surveys made in them (section 3.2.3)."""
        draft, last, past = self._draft, self._draft.last, self._draft.catch_years
        numbers, f, shown = (draft.tape.blank(natural_mortality.shape) for _ in range(3))
        numbers[past], f[past] = self.numbers[past], self.f[past]
        self.numbers, self.f, self.m = numbers, f, natural_mortality
        known = np.ones(len(draft.ages), bool)  # by age, whether the cohort's size rests on any data
        for year in range(last + 1, len(draft.years)):
            numbers[year, 1:] = numbers[year - 1, :-1] * exp(-self.z(np.s_[year - 1, :-1]))
            if draft.layout.plus_group:
                self._pool_year(year - 1)
            f[year] = f[last] * draft.parameters.declare(
                "next_year_f_ratio", [draft.cell(year, None, value=1.0)]
            )
            recruits = draft.cell(year, 0, start=partial(_guessed, "numbers", (last, 0)))
            known = np.append(
                _is_surveyed(draft, year) or draft.parameters.is_chosen("numbers", recruits), known[:-1]
            )
            # An index of biomass needs some value for recruits that are not known.
            numbers[year, :1] = (
                draft.parameters.declare("numbers", [recruits]) if known[0] else numbers[last, :1]
            )
            shown[year, known] = numbers[year, known]
        rows = [(int(year),) for year in draft.years[last + 1 :]]
        draft.tables["next_year_numbers"] = [Labelled(shown[last + 1 :], rows, slice(None))]


def _is_surveyed(draft: Draft, year: int) -> bool:
    """Whether an index at age sees the recruits of this year, then or later."""
    return any(
        one.kind == "numbers"
        and max(one.years[0], year + one.ages[0]) < min(one.years[1], year + one.ages[1])
        for one in draft.layout.indices
    )


def survey_share(z: Traced, timing: tuple[float, float]) -> Traced:
    """`dynamics.timing.survey_share`, as one step of the tape."""
    return z.tape.apply(Operation.SURVEY_SHARE, z, *timing)


def _guessed(table: str, place: tuple[int, int], guess: Guess) -> Floats:
    return getattr(guess, table)[:, min(place[0], guess.f.shape[1] - 1), place[1]]


def _last_fish(catch: Traced, m: Traced) -> Traced:
    return pope_numbers(0.0, catch, exp(0.5 * m))


def _mean_where_fished(f: Traced) -> Traced:
    total = f.sum()
    return where(total == 0.0, 0.0, total / (f > 0.0).sum())


def _natural_mortality(draft: Draft) -> Traced:
    given = draft.biology("natural_mortality")
    if not draft.parameters.mentions("natural_mortality"):
        return given
    cells: list[Cell] = [
        draft.cell(*at, start=partial(_guessed, "m", at), bounds=_M_BOUNDS, value=given[at])
        for at in np.ndindex(given.shape)
    ]
    return draft.parameters.declare("natural_mortality", cells)[np.arange(len(cells)).reshape(given.shape)]
