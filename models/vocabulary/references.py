"""Other flights."""

from perilune.models.vocabulary.entries import FILE, Key, Kind

ENTRIES = (
    Kind(
        "reference",
        "Another flight. `NAME.burn.end.radius` is then a number, and `NAME.position` that trajectory now.",
        name="required",
        keys=(
            Key("deck", FILE, "A deck, which is run first, untouched by `--set` and dispersions."),
            Key("run", FILE, "An output folder, in place of `deck`."),
            Key("oem", FILE, "A CCSDS Orbit Ephemeris Message, whose segments are the phases `segment1` and so on."),
        ),
        lower="references.add",
        names="references.look_up",
    ),
)
