"""The closest approach that a `guess flyby` asks for, from which the first guess is flown backward."""

import math

import numpy as np

from perilune.models.graph.expr import Expr
from perilune.models.graph.walk import evaluate
from perilune.models.system import POSITION, TIME, VELOCITY, Flyby, Motion


def closest_approach(flyby: Flyby, motion: Motion, known: dict[Expr, float], time: float) -> dict[Expr, float]:
    """Return the states of motion at the periapsis of a hyperbola about the body, at `time` since the epoch.

    The craft is taken to near the body moving straight out from the centre, at half its mean speed so far.
    """
    body, known = flyby.body, known | {TIME: time}
    place, speed, *axes = (np.array(evaluate(vector, known)) for vector in (body.position, body.velocity, *body.axes))
    mu, radius, inc = evaluate([body.mu, flyby.radius, math.pi / 2 if flyby.inc is None else flyby.inc], known)
    excess = np.array(axes) @ (0.5 * place / time - speed)
    size = np.linalg.norm(excess)
    arg_latitude = math.asin(np.clip(excess[2] / size / max(math.sin(inc), 1e-9), -1, 1))  # of the approach
    if flyby.is_north is not False:
        arg_latitude = math.pi - arg_latitude
    node = math.atan2(excess[1], excess[0]) - math.atan2(math.sin(arg_latitude) * math.cos(inc), math.cos(arg_latitude))
    angle = arg_latitude - math.acos(1 / (1 + radius * size**2 / mu))
    along = np.array([math.cos(node), math.sin(node), 0])
    across = np.array([-math.sin(node) * math.cos(inc), math.cos(node) * math.cos(inc), math.sin(inc)])
    position = radius * (math.cos(angle) * along + math.sin(angle) * across)
    velocity = math.sqrt(size**2 + 2 * mu / radius) * (math.cos(angle) * across - math.sin(angle) * along)
    known |= dict(zip([*POSITION, *VELOCITY], [*(place + position @ axes), *(speed + velocity @ axes)]))
    return dict(zip(motion.states, evaluate(motion.states.values(), known)))
