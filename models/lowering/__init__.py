"""From a mission's blocks to the equations of a `System`. Start at system.py, then phase.py and scope.py.

| the machinery | |
|---|---|
| what is known and collected | scope, lazy, starts, leftovers, pruning |
| values and expressions | values, expressions, functions, names, keys, choices, smooth_controls, probes, clock |
| statements | states, constraints, alignment, outputs, variation |

Every other module gives one subject of the vocabulary its meaning, and is imported when a deck uses that subject.

| the subjects | |
|---|---|
| the sky | sky, fields, views, sunlight, stations, three_body |
| motion | motion, placing, orbit, spirals, offsets, forces, tables |
| the vehicle | craft, propulsion, spending, nozzles, inertia, rotation, air, aero, sails |
| steering and software | steering, costates, guidance, piloting, sensing, servos, feedback, horizon, plugins |
| solving | solving, periodic |
| other flights | references, followed, traced |
"""
