"""How the vehicle is pointed."""

from perilune.models.vocabulary.entries import ANY, Key, Kind, Quantity

ENTRIES = (
    Kind(
        "steering",
        "An attitude from LVLH, in the sequence 2-3-1.",
        within=("phase",),
        variant="lvlh",
        keys=(
            Key("pitch", "rad", "Above the local horizontal.", "0 deg", varies="time"),
            Key("yaw", "rad", "Out of the orbit's plane, against its angular momentum.", "0 deg", varies="time"),
            Key("roll", "rad", "About the body's x axis.", "0 deg", varies="time"),
        ),
    ),
    Kind(
        "steering",
        "Points the body's x axis along a vector.",
        within=("phase",),
        variant="vector",
        keys=(
            Key("direction", ANY, "Of any length.", required=True, shape=(3,), varies="time"),
            Key("axes", ("inertial", "lvlh"), "The axes of its components.", "inertial"),
        ),
    ),
    *(
        Quantity(name, "rad", "From LVLH, in the sequence 2-3-1.", "steering.quantity", wraps=True)
        for name in ("pitch", "yaw", "roll")
    ),
)
