"""The Shuttle entry or the Delta III ascent in ASSET. Usage: python ascent_entry_asset.py shuttle|delta"""

import json
import sys

import asset_asrl
import numpy as np
import problems as p

vf, oc = asset_asrl.VectorFunctions, asset_asrl.OptimalControl


def tune(problem):
    problem.setThreads(1, 1)
    problem.optimizer.PrintLevel = 3
    problem.optimizer.set_OptLSMode("L1")
    problem.optimizer.set_SoeLSMode("L1")
    problem.optimizer.MaxLSIters = 2


def shuttle():
    arguments = oc.ODEArguments(6, 2)
    rates = p.shuttle_rates(vf, arguments.XVec().tolist(), *arguments.UVec().tolist())
    guess = [
        [*(p.SHUTTLE_START * (1 - s) + p.SHUTTLE_END * s), 2 * s, *p.SHUTTLE_CONTROLS] for s in np.linspace(0, 1, 50)
    ]
    phase = oc.ODEBase(vf.stack(rates), 6, 2).phase("LGL5", guess, 40)
    phase.addBoundaryValue("Front", range(7), guess[0][:7])
    phase.addBoundaryValue("Back", [0, 3, 4], p.SHUTTLE_END[[0, 3, 4]])
    for place, low, high in ((2, -89, 89), (4, -89, 89), (7, -90, 90), (8, -89, 1)):
        phase.addLUVarBound("Path", place, low * p.DEG, high * p.DEG)
    phase.addUpperDeltaTimeBound(4.0)
    phase.addDeltaVarObjective(2, -1.0)
    tune(phase)
    phase.solve_optimize()
    return phase.returnTraj()[-1][2] / p.DEG


def delta():
    problem, phases = oc.OptimalControlProblem(), []
    for k in range(4):
        arguments = oc.ODEArguments(7, 3)
        u = arguments.UVec()
        rates = p.delta_rates(vf, k, arguments.XVec().tolist(), [part / u.norm() for part in u.tolist()])
        guess = [row[[*range(1, 8), 0, 8, 9, 10]] for row in (p.delta_guess(k, s) for s in np.linspace(0, 1, 20))]
        phase = oc.ODEBase(vf.stack(vf.stack(rates), -p.FLOWS[k]), 7, 3).phase("LGL5", guess, 10)
        phase.setControlMode("HighestOrderSpline")
        phase.addLUNormBound("Path", [8, 9, 10], 0.5, 1.5)
        phase.addLowerNormBound("Path", [0, 1, 2], 0.999999)
        fixed = [6] if k else list(range(8))
        phase.addBoundaryValue("Front", fixed, guess[0][fixed])
        if k < 3:
            phase.addBoundaryValue("Back", [7], [p.TIMES[k + 1]])
        problem.addPhase(phase)
        phases.append(phase)
    phase.addUpperVarBound("Back", 7, p.TIMES[4], 1.0)
    phase.addEqualCon("Back", vf.stack(p.delta_misses(vf, vf.Arguments(6).tolist())), range(6))
    phase.addValueObjective("Back", 6, -1.0)
    problem.addForwardLinkEqualCon(phases[0], phase, [0, 1, 2, 3, 4, 5, 7])
    tune(problem)
    problem.solve_optimize()
    return phase.returnTraj()[-1][6] * p.MASS


if __name__ == "__main__":
    print(json.dumps({"objective": {"shuttle": shuttle, "delta": delta}[sys.argv[1]]()}))
