"""Why theory gives no plain verdict, in words that name the variable and what to
try."""

from collections.abc import Sequence

from ecosweep.outputs.verdicts import BOUNDED_COUNT

UNBOUNDED = "the residents or the environment grow without bound"
SEVERAL_ATTRACTORS = (
    "the residents have several attractors, so there is no single average"
)
SLOW_MIXING = "the residents mix too slowly to average over"
NOT_INTEGRABLE = "the rate has no finite average over the residents"
NO_LIMIT = "the growth rate has no limit at rarity"
DELAYED_POLE = (
    "its growth rate at rarity has no bound and hangs on its own past, so it may "
    "swing ever wider"
)
UNSETTLED = "the coefficients have no long-run average"
CAN_BE_LOST = (
    "zero can be reached, by noise or losses that fade more slowly than the "
    "population does, so one that grows when small can still be lost for good"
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
    "an impulse sets something that nothing else changes, so the rates hang on all "
    "that went before"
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
_ADVICE = {
    UNBOUNDED: "Look for a missing death or crowding term.",
    SEVERAL_ATTRACTORS: "Run a sweep with the start on an axis.",
    SLOW_MIXING: (
        "`predict` simulates for longer than a map does; or run a sweep with a long "
        "horizon."
    ),
    NO_LIMIT: "Check the terms that do not vanish with it.",
    UNSETTLED: (
        "Sweep the trend as a constant parameter, or read `extinction_probability` up "
        "to a horizon."
    ),
    CAN_BE_LOST: "Run a sweep, and read `extinction_probability`.",
    NOISE_AT_ZERO: (
        "Make the noise proportional to it; or, if it may be negative, leave it out "
        "of `species`."
    ),
    OVERSHOOT: "Run a sweep, and read `extinction_probability`.",
    NOT_SEEN_TAKEN: "Run a long sweep, and read `extinction_probability`.",
    IN_DOUBT: (
        "On a boundary, move a parameter off it; if the rate is always zero, run a "
        "sweep."
    ),
    ALLEE: "Run a sweep with its start on an axis.",
    ALLEE_UNDER_NOISE: (
        "Run a sweep with its start on an axis, and read `extinction_probability`."
    ),
    BOUNDED_COUNT: (
        "Read `establishment_probability`, `extinction_probability` and "
        "`mean_extinction_time`."
    ),
    GROWS: "",
    COLLAPSES: "Run a sweep, and read `extinction_probability` for how soon.",
    STRUCK_OUT: "Run a sweep, and read `extinction_probability` for how soon.",
    NEVER_FED: "",
    TANGLED: "Replace one of the variables by a definition.",
    TOO_MANY_COMMUNITIES: "Start some species at 0 to leave them out, or run a sweep.",
    ATTRACTING_CYCLE: "",
    RATIO_DEPENDENT: "",
}


CHANCE_MAY_TAKE_LONG = (ALLEE, ALLEE_UNDER_NOISE, RESTS_OR_IS_LOST, BOUNDED_COUNT)
"""Where chance has the last word, and yet every path may last for as long as anyone
waits."""


def explained(cause: str, variables: Sequence[str] = (), detail: str = "") -> str:
    """Empty for an empty cause."""
    if not cause:
        return ""
    subject = f"{', '.join(variables)}: " if variables else ""
    return f"{subject}{cause}{detail}. {_ADVICE.get(cause, _BY_PATHS)}".strip()
