"""Why theory gives no plain verdict, and what to try.

A cause is a clause that follows the names of the variables to blame, as in "x: it grows
without bound". The word "it" means those variables, or the species itself where none is
named.
"""

from collections.abc import Sequence

from ecosweep.outputs.verdicts import BOUNDED_COUNT

UNBOUNDED = "the residents or the environment grow without bound"
POLE = (
    "a term divides by an expression that passes through zero as the populations grow"
)
SEVERAL_ATTRACTORS = (
    "the residents have several attractors, so there is no single average"
)
SLOW_MIXING = "the residents mix too slowly to average over"
NOT_INTEGRABLE = "the rate has no finite average over the residents"
NO_LIMIT = "the growth rate has no limit at rarity"
DELAYED_POLE = (
    "its growth rate at rarity has no bound and depends on its own past, so it may "
    "swing ever wider"
)
UNSETTLED = "the coefficients have no long-run average"
CAN_BE_LOST = (
    "zero can be reached, by noise or losses that fade more slowly than the "
    "population does, so a population that grows when small can still be lost for good"
)
NOISE_AT_ZERO = (
    "its noise does not vanish where it is zero, so the equations would let it turn "
    "negative"
)
OVERSHOOT = (
    "an event or a generation can take it to zero or below at one stroke, however "
    "well it grows when rare"
)
NOT_SEEN_TAKEN = (
    "an event or a generation is not proved to leave some of it. No trial path was "
    "lost, but if chance can lead to a state from which all is taken, it is lost in "
    "the end"
)
STRUCK_OUT = (
    "some event or draw can take all of it, which is certain in the end, however rare"
)
HETEROCLINIC = "the communities replace each other in a heteroclinic cycle"
ATTRACTING_CYCLE = (
    f"{HETEROCLINIC} that attracts, so each species sinks deeper on every round"
)
IN_DOUBT = "an invasion rate is within its error of zero"
ALLEE = (
    "it dies out when rare, and persists only from a large enough start, as under an "
    "Allee effect"
)
ALLEE_UNDER_NOISE = (
    f"{ALLEE}. Noise that can reach the low state makes its loss certain in the end, "
    "however long that takes"
)
SAFE_ALONE = (
    "it can be lost by chance while the others are there, and is safe once they have "
    "gone"
)
REMEMBERS = (
    "an impulse sets a variable that nothing else changes, so the rates depend on the "
    "whole history of a path"
)
GROWS = "it grows without bound"
GROWS_OR_IS_LOST = "it can be lost while it is small, and otherwise grows without bound"
RESTS_OR_IS_LOST = (
    "zero can be reached, and so can a stable equilibrium at which all noise vanishes"
)
COLLAPSES = (
    "it reached zero in every trial path, from starts of all sizes, however well it "
    "grows when rare"
)
NEVER_FED = (
    "it is fed only at some states of the others, and those were not seen to occur"
)
INTERNAL = "ecosweep met a fault of its own here"
QUIET_EQUILIBRIUM = (
    "all noise vanishes at an interior equilibrium, which may capture a path"
)
RATIO_DEPENDENT = (
    "the rates at rarity depend on the ratio of rare species, which can pull each "
    "other down to zero"
)
TANGLED = "the equations conserve something other than separate totals"
TOO_MANY_COMMUNITIES = "there are more communities than the theory's limit"
SEVERAL_COMMUNITIES = "different starts lead to different communities"
NO_STABLE_COMMUNITY = (
    "no stable community was found that resists all invaders, so the abundances may "
    "cycle, wander or grow without bound"
)
UNSUPPORTED = "no method of the theory supports this kind of term"

_BY_PATHS = "Run a sweep, and read `persistence_probability`."
_BY_RISK = "Run a sweep, and read `extinction_probability`."
_HOW_SOON = "Run a sweep, and read `extinction_probability` for how soon."
_VARY_THE_START = "Run a sweep that varies the starting abundances."
_ADVICE = {
    UNBOUNDED: (
        "Look for a missing death or crowding term. If none is missing, run a sweep."
    ),
    POLE: "Check the signs in the denominators. If they are right, run a sweep.",
    SEVERAL_ATTRACTORS: _VARY_THE_START,
    SLOW_MIXING: (
        "Run a sweep with a long horizon. For a cell of a map, `predict` simulates "
        "the residents for longer."
    ),
    NO_LIMIT: "Check the terms that do not vanish as the population goes to zero.",
    UNSETTLED: (
        "Run a sweep, and read `extinction_probability` up to its horizon. To see "
        "where a trend leads, sweep the changing coefficient as a constant parameter."
    ),
    CAN_BE_LOST: _BY_RISK,
    NOISE_AT_ZERO: (
        "If the variable is a population, make its noise vanish at zero. If it may be "
        "negative, leave it out of `species`."
    ),
    OVERSHOOT: _BY_RISK,
    NOT_SEEN_TAKEN: "Run a long sweep, and read `extinction_probability`.",
    IN_DOUBT: (
        "If the parameters are on a boundary, move one of them off it. If the rate is "
        "always zero, run a sweep."
    ),
    ALLEE: _VARY_THE_START,
    ALLEE_UNDER_NOISE: (
        "Run a sweep that varies the starting abundances, and read "
        "`extinction_probability`."
    ),
    BOUNDED_COUNT: _HOW_SOON,
    GROWS: "",
    COLLAPSES: _HOW_SOON,
    STRUCK_OUT: _HOW_SOON,
    NEVER_FED: "",
    # A definition with a minus sign, y = x - c, would hide that x cannot fall under c.
    TANGLED: (
        "If one variable always equals another plus a positive constant, replace it by "
        "that definition. Otherwise run a sweep."
    ),
    TOO_MANY_COMMUNITIES: (
        f"{_BY_PATHS} For the verdicts of a smaller community, start the other species "
        "at 0."
    ),
    ATTRACTING_CYCLE: "",
}
"""What to try, for the causes where that is not `_BY_PATHS`. Advice names only columns
that every sweep fills, and says so where following it changes the question."""

MEAN_TIME_OF_A_FREE_COUNT = (
    "Unless the count is too large to solve for, the sweep also gives its "
    "`mean_extinction_time`."
)
"""Further advice for a bounded count that is a Markov chain by itself."""


CHANCE_MAY_TAKE_LONG = (ALLEE, ALLEE_UNDER_NOISE, RESTS_OR_IS_LOST, BOUNDED_COUNT)
"""The causes under which chance decides in the end, and yet every path may last for as
long as anyone waits."""


def explained(cause: str, variables: Sequence[str] = (), detail: str = "") -> str:
    """The variables to blame, the cause, a `detail` that continues the cause, and the
    advice. It is empty for an empty cause."""
    if not cause:
        return ""
    subject = f"{', '.join(variables)}: " if variables else ""
    return f"{subject}{cause}{detail}. {_ADVICE.get(cause, _BY_PATHS)}".strip()
