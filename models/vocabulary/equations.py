"""A deck's own equations: states, forces and tables."""

from perilune.models.vocabulary.entries import ANY, FILE, NAME, VERBATIM, Key, Kind

ENTRIES = (
    Kind(
        "state",
        "A scalar or a vector with an equation of its own. Its initial value, guess or bounds give its dimension.",
        within=("deck", "phase"),
        name="required",
        lower="states.add",
        keys=(
            Key(
                "initial",
                ANY,
                "Its value at the start. Without one it goes on from the phase before.",
                shape=None,
                varies="arriving",
            ),
            Key("rate", ANY, "Its time derivative.", shape=None, varies="time"),
            Key("next", ANY, "In place of `rate`: its value after each sample.", shape=None, varies="time"),
            Key("every", "s", "The time between samples. The first is at the phase's start.", limits="> 0"),
            Key("bounds", VERBATIM, "`[LOW, HIGH]`, which the optimizer keeps it within. `inf` leaves a side open."),
            Key("guess", VERBATIM, "The optimizer's first guess: a value, an expression, or a list over the phase."),
        ),
    ),
    Kind(
        "force",
        "A force on the vehicle, at its centre of mass.",
        within=("deck", "phase"),
        name="required",
        lower="forces.add",
        keys=(
            Key("value", "N", "The force.", required=True, shape=(3,), varies="time"),
            Key("axes", ("inertial", "lvlh", "body"), "The axes of its components.", "inertial"),
        ),
    ),
    Kind(
        "table",
        "A function of one or two numbers, called by its name: `cd(mach)`. Outside its range the end values hold.",
        name="required",
        lower="tables.add",
        names="tables.look_up",
        keys=(
            Key("x", ANY, "The first argument's values, rising.", shape=None, varies="never"),
            Key("y", ANY, "The second argument's values, if there is one.", shape=None, varies="never"),
            Key(
                "values",
                ANY,
                "For each x: a number, a vector, or a list with one for each y.",
                shape=None,
                varies="never",
            ),
            Key("file", FILE, "A CSV file in place of the lists, with units in its header: `altitude [km]`."),
            Key("column", NAME, "Which of the file's columns holds the values, if it has several."),
            Key("interpolation", ("linear", "cubic"), "Optimizers do better with `cubic`, which is smooth.", "linear"),
        ),
    ),
)
