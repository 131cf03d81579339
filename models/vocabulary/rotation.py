"""Six degrees of freedom: mass properties, torques, and the attitude at the start."""

from perilune.models.vocabulary.entries import INTEGER, NAMES, Key, Kind, More, Quantity
from perilune.models.vocabulary.steering import ATTITUDES, angle_keys


def _placed(kind: str, inertia: str) -> More:
    return More(
        kind,
        (
            Key(
                "position",
                "m",
                "Its centre of mass. Without one it counts in the vehicle's.",
                shape=(3,),
                varies="time",
            ),
            Key("inertia", "kg*m^2", inertia, shape=None, varies="time", lower="inertia.add"),
        ),
    )


ENTRIES = (
    More(
        "phase",
        (
            Key(
                "dof",
                INTEGER,
                "With 3 the vehicle holds the steering's attitude. With 6 it is a rigid body.",
                "3",
                varies="never",
            ),
        ),
    ),
    More(
        "vehicle",
        (
            Key(
                "inertia",
                "kg*m^2",
                "Of all but the parts with a `position`, about `center_of_mass`: principal moments or the tensor.",
                shape=None,
                varies="time",
                lower="inertia.add",
            ),
            Key("center_of_mass", "m", "Of all but the parts with a `position`.", "0", shape=(3,), varies="time"),
        ),
    ),
    _placed("element", "About its own centre of mass."),
    _placed("tank", "Of its `mass` about its own centre. It shrinks in step with the content."),
    More("environment", (Key("gravity_gradient", NAMES, "The bodies whose uneven pull turns a rigid body."),)),
    More("initial", (Key("body_rate", "rad/s", "Inertial, on body axes.", shape=(3,)),)),
    *(
        Kind("attitude", meaning, ("initial",), angle_keys(variant, "free"), variant=variant)
        for variant, meaning in ATTITUDES.items()
    ),
    Kind(
        "attitude",
        "An attitude as the `quaternion` quantity gives it.",
        within=("initial",),
        variant="quaternion",
        keys=(Key("value", "", "`[w, x, y, z]`, of any length.", required=True, shape=(4,)),),
    ),
    Kind(
        "torque",
        "A torque about the centre of mass, in the phases that have `dof = 6`.",
        within=("deck", "phase"),
        name="required",
        lower="forces.add_torque",
        keys=(
            Key("value", "N*m", "The torque.", required=True, shape=(3,), varies="time"),
            Key("axes", ("inertial", "lvlh", "body"), "The axes of its components.", "body"),
        ),
    ),
    Quantity(
        "quaternion", "", "Turns the centre's frame onto the body: `[w, x, y, z]`.", "rotation.quantity", is_unit=True
    ),
    Quantity("body_rate", "rad/s", "The inertial angular rate, on body axes.", "rotation.quantity"),
    *(
        Quantity(
            f"body_{axis}", "", f"The body's {axis} axis, in the centre's frame.", "rotation.quantity", is_unit=True
        )
        for axis in "xyz"
    ),
    Quantity("center_of_mass", "m", "Of the whole vehicle, on body axes.", "inertia.quantity"),
    Quantity("angular_momentum", "N*m*s", "About the centre of mass, in the centre's frame.", "rotation.quantity"),
    Quantity("rotational_energy", "N*m", "The kinetic energy of turning.", "rotation.quantity"),
)
