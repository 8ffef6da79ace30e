"""The theory at one point, for people to ask questions of."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

import numpy as np

from ecosweep.common.errors import InputError, suggest
from ecosweep.common.faults import attempted, warn
from ecosweep.model.sde.indexed import IndexedFamily
from ecosweep.model.sde.points import Family, Points
from ecosweep.model.sde.system import System
from ecosweep.theory.assess import assess
from ecosweep.theory.assessment import Assessment
from ecosweep.theory.causes import IN_DOUBT, INTERNAL
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.simulation.ergodic import Effort

Value = TypeVar("Value")


@dataclass(frozen=True)
class Rate:
    """One species' invasion rate against one community."""

    species: str
    residents: tuple[str, ...]
    value: float
    """NaN where there is none; `reason` then says why."""
    error: float
    """A standard error if the method is `simulation`, and otherwise a bound."""
    method: str
    """`closed form`, `quadrature` or `simulation`."""
    reason: str = ""


@dataclass(frozen=True)
class _Source:
    """What a prediction needs in order to work out its elasticities later."""

    family: Family
    effort: Effort


@dataclass(frozen=True)
class Prediction:
    """What theory says of a model at one point."""

    verdicts: dict[str, str]
    """For each species: `persists`, `extinct`, `depends` or `unknown`."""
    reasons: dict[str, str]
    """Why, for the species whose verdict the rates alone do not settle."""
    communities: list[tuple[str, ...]]
    """The sets of species that coexist when left to themselves."""
    attracting: list[tuple[str, ...]]
    """The communities that no missing species can invade."""
    rates: list[Rate] = field(repr=False)
    invasion_rates: dict[str, float]
    """Each species' rate against the community that persists without it."""
    equilibrium: dict[str, float] | None
    """An interior equilibrium at which all noise vanishes."""
    mean_square_exponent: float | None
    """The growth rate of second moments about that equilibrium: negative where it is
    stable."""

    basis: dict[str, str] = field(default_factory=dict)
    """For each species, the weakest step behind its verdict: `proved`, `computed` or
    `searched`. Empty if it is `unknown`."""

    invasion_errors: dict[str, float] = field(default_factory=dict, repr=False)
    """The errors of the `invasion_rates`: standard errors where they are simulated, and
    otherwise bounds."""

    establishment_probability: dict[str, float] = field(default_factory=dict)
    """For each count that has one: the chance that the line of one newcomer never dies
    out, among residents that it does not yet disturb."""

    _source: ClassVar[_Source]
    """It is set on each prediction, but is no field, so that a prediction stays plain
    data."""

    @property
    def theory_basis(self) -> dict[str, str]:
        """`basis`, under the name of its column in the results."""
        return self.basis

    @property
    def is_kept_whole(self) -> bool:
        """Whether the model's families are too large for each community to be
        visited."""
        return isinstance(self._source.family, IndexedFamily)

    def rate(self, species: str, residents: Iterable[str] | None = None) -> float:
        """The invasion rate against the residents, or by default against the community
        that persists without the species."""
        if residents is None:
            return self.invasion_rates[self._known(species)]
        return self.estimate(species, residents).value

    def estimate(self, species: str, residents: Iterable[str] = ()) -> Rate:
        """The same rate with its method and error. NaN if the residents do not
        coexist."""
        if isinstance(residents, str):
            residents = [residents]
        names = set(map(self._known, residents))
        if self._known(species) in names:
            raise InputError(
                f"'{species}' cannot invade itself.\n  Fix: leave it out of the "
                "residents."
            )
        ordered = tuple(name for name in self.verdicts if name in names)
        for rate in self.rates:
            if (rate.species, rate.residents) == (species, ordered):
                return rate
        return self._missing(species, ordered)

    def elasticities(
        self, species: str, residents: Iterable[str] | None = None
    ) -> dict[str, float]:
        """For each constant parameter, the change of the rate for a unit change of the
        parameter's log.

        They are exact where the rate has a formula without an integral, and are
        otherwise found by differences. They are NaN where there is no rate.
        """
        from ecosweep.theory.elasticities import elasticities
        from ecosweep.theory.large.elasticities import of_members

        family, effort = self._source.family, self._source.effort
        if isinstance(family, IndexedFamily):
            number = list(self.verdicts).index(self._known(species))
            if residents is not None and self.rate(species, residents) != self.rate(
                species
            ):
                raise InputError(
                    "in a large model, elasticities are those of the rate against the "
                    "community that persists without the species.\n  Fix: leave out "
                    "the residents."
                )
            return of_members(family, effort, number)
        if residents is None:
            rate = self._against_the_rest(species)
        else:
            rate = self.estimate(species, residents)
        if not np.isfinite(rate.value):
            return dict.fromkeys(family.constants, np.nan)
        return elasticities(family, effort, species, rate.residents, rate.method)

    def _against_the_rest(self, species: str) -> Rate:
        """The entry of `rates` that `invasion_rates` has for the species. If several
        have its value, the one against the richest community is taken."""
        value = self.rate(species)
        same = [r for r in self.rates if r.species == species and r.value == value]
        if not same:
            return self._missing(species, ())
        return max(same, key=lambda rate: len(rate.residents))

    def _missing(self, species: str, residents: tuple[str, ...]) -> Rate:
        reason = "these residents are not known to coexist"
        return Rate(species, residents, np.nan, np.nan, method="", reason=reason)

    def _known(self, species: str) -> str:
        if species not in self.verdicts:
            raise InputError(
                f"unknown species '{species}'.\n  Fix: "
                f"{suggest(str(species), self.verdicts)}"
            )
        return species


def predict_at(family: Family, point: Points, effort: Effort) -> Prediction:
    system = family.system
    found = attempted(
        "the theory",
        lambda: assess(system, point, effort),
        lambda: Assessment.unknown(system, 1, INTERNAL),
        warn,
    )
    prediction = _prediction(found, system)
    object.__setattr__(prediction, "_source", _Source(family, effort))
    return prediction


def _prediction(found: Assessment, system: System) -> Prediction:
    """The one point of an assessment, as plain data that goes by names."""
    names = [species.name for species in system.species]

    def by_name(values: Iterable[Value]) -> dict[str, Value]:
        return dict(zip(names, values, strict=True))

    communities, attracting, rates = [], [], []
    for members, community in found.in_order():
        if not community.coexists[0]:
            continue
        residents = tuple(names[index] for index in sorted(members))
        communities.append(residents)
        if community.attracts[0]:
            attracting.append(residents)
        for invader, estimates in community.rates.items():
            rates.append(_rate(names[invader], residents, estimates))

    exponent, equilibrium = None, None
    if not np.isnan(found.mean_square_exponent[0]):
        exponent = float(found.mean_square_exponent[0])
        state = system.state(found.equilibrium[0])
        equilibrium = {name: float(value) for name, value in state.items()}

    reasons = by_name(found.fates.reasons[0])
    chances = by_name(found.establishment[0].tolist())
    return Prediction(
        verdicts=by_name(found.fates.verdicts[0]),
        reasons={name: reason for name, reason in reasons.items() if reason},
        basis=by_name(found.fates.bases[0]),
        communities=communities,
        attracting=attracting,
        rates=[rate for rate in rates if rate.method or rate.reason],
        invasion_rates=by_name(float(one.value[0]) for one in found.invasion),
        invasion_errors=by_name(float(one.error[0]) for one in found.invasion),
        establishment_probability={
            name: chance for name, chance in chances.items() if not np.isnan(chance)
        },
        equilibrium=equilibrium,
        mean_square_exponent=exponent,
    )


def _rate(species: str, residents: tuple[str, ...], one: Estimates) -> Rate:
    is_in_doubt = one.method[0] and one.low[0] <= 0 <= one.high[0]
    reason = IN_DOUBT if is_in_doubt else one.reason[0]
    value, error = float(one.value[0]), float(one.error[0])
    return Rate(species, residents, value, error, one.method[0], reason)
