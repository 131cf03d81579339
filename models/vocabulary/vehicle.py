"""Vehicles, their parts and their engines."""

from perilune.models.vocabulary.entries import NAME, NAMES, Key, Kind, More, Quantity

ENTRIES = (
    Kind(
        "vehicle",
        "What is flown. Its mass is the dry mass, its elements and the contents of its tanks.",
        name="required",
        keys=(Key("dry_mass", "kg", "The mass that is never dropped.", "0 kg", limits=">= 0"),),
    ),
    Kind(
        "element",
        "A part that can be jettisoned.",
        within=("vehicle",),
        name="required",
        names="craft.look_up",
        keys=(Key("mass", "kg", "Its mass.", required=True, limits=">= 0"),),
    ),
    Kind(
        "tank",
        "Propellant. `NAME.mass` in an expression is what is left.",
        within=("vehicle",),
        name="required",
        names="craft.look_up",
        keys=(Key("mass", "kg", "Its content at the start.", required=True, limits=">= 0"),),
    ),
    Kind(
        "engine",
        "Thrusts along the body's x axis in the phases that list it.",
        within=("vehicle",),
        name="required",
        keys=(
            Key("thrust", "N", "At full throttle, in a vacuum. An `impulse` needs none.", limits=">= 0", varies="time"),
            Key("isp", "s", "Specific impulse in a vacuum.", required=True, limits="> 0", varies="time"),
            Key("tanks", NAMES, "What it burns. May be left out if the vehicle has one tank."),
            Key(
                "mixture_ratio",
                "",
                "The first tank's flow over the second's. For more tanks, a list of their shares.",
                shape=None,
                limits="> 0",
                varies="time",
            ),
            Key("throttle", "", "Scales thrust and flow.", "1", limits=">= 0", varies="time", span=">= 0, <= 1"),
        ),
    ),
    More(
        "phase",
        (
            Key("vehicle", NAME, "Needed if the deck has several. The default is that of the phase before."),
            Key("engines", NAMES, "The engines that burn.", lower="propulsion.add"),
            Key("jettison", NAMES, "The elements, tanks and engines dropped as the phase starts."),
        ),
    ),
    Quantity("mass", "kg", "The vehicle's whole mass.", "craft.quantity"),
    Quantity("thrust", "N", "The sum of the burning engines' thrusts.", "propulsion.quantity"),
    Quantity("delta_v", "m/s", "Spent so far by engines and impulses.", "propulsion.quantity"),
)
