"""What things are. Nothing here opens a file or calls a solver.

A `Mission` (mission.py) is a deck as read. `lowering` turns it into a `System` (system.py), the equations that the
engine runs, which are nodes of `graph`. `vocabulary` is the table of all that a deck may say.

| the other modules | |
|---|---|
| text and faults | units, decoding, spelling, addresses, errors, limits, release |
| data from outside | sources (what the engine must provide), reference, path_fit |
| time and the sky | epochs, bodies, orientation, frames, geodetic, sky |
| orbits | gravity, elements, equinoctial, three_body, lambert, transfers |
| air and light | atmosphere, standard_air, thermosphere, aerodynamics, radiation, sail |
| rigid bodies | attitude, rigid_body, actuators |
| flight software | navigation, peg, autopilot, feedback |

The physics is pure functions in SI that know nothing of decks.
"""
