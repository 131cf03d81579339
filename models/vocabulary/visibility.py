"""Lines of sight: sunlight and its pressure, shadows, and ground stations."""

from perilune.models.vocabulary.entries import NAME, NAMES, Key, Kind, More, Quantity

ENTRIES = (
    Kind(
        "radiation",
        "The pressure of sunlight on a sphere, less in the penumbra and none in the umbra.",
        within=("vehicle",),
        lower="sunlight.add",
        keys=(
            Key("area", "m^2", "The cross-section that faces the Sun.", required=True, limits=">= 0", varies="time"),
            Key("cr", "", "1 for a black body, 2 for a mirror that faces the Sun.", "1", limits=">= 0", varies="time"),
            Key("irradiance", "W/m^2", "Of sunlight at 1 au.", "1361 W/m^2", limits=">= 0", varies="time"),
        ),
    ),
    More(
        "environment",
        (Key("shadows", NAMES, "The bodies that hide the Sun. The default is the centre and those under `gravity`."),),
    ),
    Quantity("sunlight", "", "The share of the Sun's disc that is seen: 1 in full light.", "sunlight.quantity"),
    Quantity("in_shadow", "", "True in the penumbra and the umbra.", "sunlight.quantity"),
    Quantity("in_umbra", "", "True where the whole Sun is hidden.", "sunlight.quantity"),
    Kind(
        "station",
        "A place on a turning body. It sees the vehicle at `NAME.elevation`, `.azimuth`, `.range` and `.range_rate`.",
        name="required",
        names="stations.look_up",
        keys=(
            Key("body", NAME, "The body that it stands on.", "earth"),
            Key(
                "latitude",
                "rad",
                "Geodetic, if the body has a `flattening`.",
                required=True,
                limits=">= -1.5707963267948968, <= 1.5707963267948968",
            ),
            Key("longitude", "rad", "East.", required=True),
            Key("altitude", "m", "Above the body's surface.", "0 m"),
        ),
    ),
)
