"""Sails, costate steering, Fourier series and periodic orbits."""

from perilune.models.vocabulary.entries import ANY, NAME, Key, Kind, Quantity

ENTRIES = (
    Kind(
        "sail",
        "A flat solar sail, alike on both faces, whose normal is the body's x axis.",
        within=("vehicle",),
        name="optional",
        lower="sails.add",
        keys=(
            Key("area", "m^2", "Its area.", limits=">= 0", varies="time"),
            Key(
                "acceleration",
                "m/s^2",
                "In place of `area`: what it gives the vehicle when it faces the Sun at 1 au.",
                limits=">= 0",
                varies="time",
            ),
            Key("reflectance", "", "The share of the light that it mirrors.", "1", limits=">= 0, <= 1", varies="time"),
            Key("irradiance", "W/m^2", "Of sunlight at 1 au, for `area`.", "1361 W/m^2", limits=">= 0"),
            Key(
                "light",
                ANY,
                "In place of the Sun: the direction in which light travels, as strong as at 1 au and never shaded.",
                shape=(3,),
                varies="time",
            ),
            Key("frame", NAME, "The frame of `light`. The default is the centre's."),
        ),
    ),
    Kind(
        "steering",
        "Points the body's x axis by two angles from the direction in which sunlight travels. North is the pole of "
        "the orbit about the Sun, or the z axis of a sail's `light`.",
        within=("phase",),
        variant="sunline",
        keys=(
            Key("elevation", "rad", "Toward north.", "0 deg", varies="time"),
            Key("azimuth", "rad", "About north: toward the motion, on an orbit about the Sun.", "0 deg", varies="time"),
        ),
    ),
    Quantity(
        "incidence", "rad", "Between the body's x axis and the direction that sunlight travels.", "sails.incidence"
    ),
    Kind(
        "steering",
        "Thrusts along the primer vector, which the costate equations carry on from its values at the phase's start.",
        within=("phase",),
        variant="costate",
        lower="costates.add",
        keys=(
            Key("pitch", "rad", "The primer's, from LVLH. 180 deg brakes.", "free 0 deg"),
            Key("yaw", "rad", "The primer's, from LVLH.", "free 0 deg"),
            Key("pitch_rate", "rad/s", "The rate of its `pitch`.", "free 0 deg/s"),
            Key("yaw_rate", "rad/s", "The rate of its `yaw`.", "free 0 deg/s"),
            Key("growth", "s^-1", "The rate of its length, over that length.", "free 0 s^-1"),
        ),
    ),
    Kind(
        "fourier",
        "A Fourier series in `time`. Its name is its value now, and `NAME(t)` that at another time.",
        name="required",
        names="periodic.series",
        keys=(
            Key("period", "s", "Of the first harmonic.", required=True, limits="> 0"),
            Key("mean", ANY, "The constant term.", "0"),
            Key("cos", ANY, "A list: the amplitudes of the cosines, from the first harmonic up.", shape=None),
            Key("sin", ANY, "The same for the sines.", shape=None),
        ),
    ),
    Kind(
        "periodic",
        "Requires the phase to end with the position and velocity that it starts with.",
        within=("phase",),
        lower="periodic.add",
        keys=(Key("frame", NAME, "In which they repeat. The default is the centre's."),),
    ),
)
