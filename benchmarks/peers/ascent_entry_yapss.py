"""The Shuttle entry or the Delta III ascent in YAPSS. Usage: python ascent_entry_yapss.py shuttle|delta"""

import json
import sys

import numpy as np
import problems as p
import yapss
from yapss import math as m


def solve(problem, segments, points):
    for mesh in problem.mesh.phase:
        mesh.collocation_points, mesh.fraction = segments * (points,), segments * (1 / segments,)
    problem.sense, problem.derivatives.method, problem.derivatives.order = "maximize", "auto", "second"
    problem.ipopt_options.print_level, problem.ipopt_options.sb = 0, "yes"
    return problem.solve().objective


def shuttle():
    def continuous(arg):
        arg.phase[0].dynamics[:] = p.shuttle_rates(m, arg.phase[0].state, *arg.phase[0].control)

    def objective(arg):
        arg.objective = arg.phase[0].final_state[2] / p.DEG

    problem = yapss.Problem(name="shuttle", nx=[6], nu=[2])
    problem.functions.continuous, problem.functions.objective = continuous, objective
    bounds, guess = problem.bounds.phase[0], problem.guess.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0
    bounds.final_time.lower, bounds.final_time.upper = 0.1, 4
    bounds.state.lower[:] = [0, -np.inf, -89 * p.DEG, 1e-4, -89 * p.DEG, -np.inf]
    bounds.state.upper[:] = [np.inf, np.inf, 89 * p.DEG, np.inf, 89 * p.DEG, np.inf]
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = p.SHUTTLE_START
    for k in (0, 3, 4):
        bounds.final_state.lower[k] = bounds.final_state.upper[k] = p.SHUTTLE_END[k]
    bounds.control.lower[:], bounds.control.upper[:] = np.array([[-90, -89], [90, 1]]) * p.DEG
    guess.time, guess.state = [0, 2], np.column_stack([p.SHUTTLE_START, p.SHUTTLE_END])
    guess.control = np.column_stack([p.SHUTTLE_CONTROLS] * 2)
    return solve(problem, 20, 6)


def delta():
    def continuous(arg):
        for k in arg.phase_list:
            state, u = list(arg.phase[k].state), arg.phase[k].control
            arg.phase[k].dynamics[:] = [*p.delta_rates(m, k, state, u), -p.FLOWS[k]]
            arg.phase[k].path[:] = [u[0] ** 2 + u[1] ** 2 + u[2] ** 2, state[0] ** 2 + state[1] ** 2 + state[2] ** 2]

    def discrete(arg):
        for k in range(3):
            arg.discrete[6 * k : 6 * k + 6] = arg.phase[k].final_state[:6] - arg.phase[k + 1].initial_state[:6]
        arg.discrete[18:] = p.delta_misses(m, list(arg.phase[3].final_state))

    def objective(arg):
        arg.objective = arg.phase[3].final_state[6]

    problem = yapss.Problem(name="delta", nx=[7] * 4, nu=[3] * 4, nh=[2] * 4, nd=23)
    problem.functions.continuous, problem.functions.discrete = continuous, discrete
    problem.functions.objective = objective
    problem.bounds.discrete.lower[:] = problem.bounds.discrete.upper[:] = 0
    for k, (bounds, guess) in enumerate(zip(problem.bounds.phase, problem.guess.phase)):
        bounds.initial_time.lower = bounds.initial_time.upper = p.TIMES[k]
        bounds.final_time.lower, bounds.final_time.upper = p.TIMES[min(k + 1, 3)], p.TIMES[k + 1]
        bounds.state.lower[:], bounds.state.upper[:] = [-2] * 6 + [0.01], [2] * 7
        bounds.initial_state.lower[6] = bounds.initial_state.upper[6] = p.MASSES[k]
        bounds.control.lower[:], bounds.control.upper[:] = -1.1, 1.1
        bounds.path.lower[:], bounds.path.upper[0] = [1, 1 - 1e-9], 1
        ends = np.column_stack([p.delta_guess(k, 0), p.delta_guess(k, 1)])
        guess.time, guess.state, guess.control = ends[0], ends[1:8], ends[8:]
    first = problem.bounds.phase[0].initial_state
    first.lower[:6] = first.upper[:6] = p.LIFTOFF
    return solve(problem, 4, 6) * p.MASS


if __name__ == "__main__":
    print(json.dumps({"objective": {"shuttle": shuttle, "delta": delta}[sys.argv[1]]()}))
