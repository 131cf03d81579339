"""A better mesh, from a solution's errors."""

import math
from itertools import pairwise

import numpy as np

from perilune.engine.optimize.accuracy import LENIENCE, Assessment
from perilune.engine.optimize.mesh import Mesh, spread_evenly
from perilune.engine.optimize.switching import Structure

_AIM = 0.2  # of the tolerance, so that one more round is usually the last
_MOST_PIECES = 6  # that one round makes of a segment: an error far above the tolerance says little about its order
_KINK_ORDER = 2.2


def refined(mesh: Mesh, errors: Assessment, tolerance: float, structure: Structure, *, may_coarsen: bool) -> Mesh:
    """Give each segment as many pieces as its error and the order of that error call for.

    A smooth phase has its edges spread afresh so that the errors are equal (de Boor, 1973). Elsewhere segments are
    only cut, and first at the nodes on either side of a junction, which so gets closer edges in each round.
    """
    n, aim = mesh.nodes, _AIM * tolerance
    missed = errors.misses.max(axis=1, initial=0.0) / aim
    broken = errors.breaches.max(axis=1, initial=0.0) / (LENIENCE * aim)
    rough = errors.roughness / aim
    pieces = np.max([missed ** (1 / max(2 * n - 2, 4)), broken ** (1 / max(n, 3)), rough ** (1 / (2 * n - 1))], axis=0)
    worst = np.max([missed, broken, rough], axis=0)
    junctions = (errors.touching[:, 1:] != errors.touching[:, :-1]).any(axis=2)  # (segments, nodes - 1)
    is_near = np.convolve(junctions.any(axis=1), np.ones(3))[1:-1] > 0
    pieces = np.where(is_near, np.maximum(pieces, rough ** (1 / 4)), pieces)
    is_wrong = worst > 0.5 / _AIM
    moved = [time for time in structure.knots if np.abs(mesh.edges[[0, *mesh.knots]] - time).min() > 1e-12]
    if len(structure.knots) > len(mesh.knots):
        is_wrong[np.searchsorted(mesh.edges, moved).clip(1) - 1] = False  # the new knot is the cure
    pieces = pieces.clip(max=_MOST_PIECES)

    if not (junctions[is_wrong].any() or structure.knots or mesh.knots) and may_coarsen:
        cumulative = np.concatenate([[0], np.cumsum(pieces.clip(0.7))])
        return structure.on(spread_evenly(mesh.edges, cumulative, math.ceil(cumulative[-1])), n)
    edges = [mesh.edges]
    fractions = mesh.fractions()
    for segment in np.flatnonzero(is_wrong):
        nodes = fractions[segment]
        cuts = np.flatnonzero(junctions[segment])
        limits = np.unique([0, *cuts, *(cuts + 1), n - 1])
        for first, last in pairwise(limits):
            share = (nodes[last] - nodes[first]) / (nodes[-1] - nodes[0])
            wanted = min(worst[segment] ** (1 / _KINK_ORDER) * share, 4) if first in cuts else 0
            count = max(
                math.ceil(max(wanted, min(pieces[segment], 3 if len(cuts) else np.inf) * share)), 1 if len(cuts) else 2
            )
            edges.append(np.linspace(nodes[first], nodes[last], count + 1)[:-1])
    return structure.on(np.concatenate(edges), n)
