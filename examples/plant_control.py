"""Steers a fourth-order plant to a set point with the least input energy.

The plant is that of Popoviciu, Coltescu, Ciobanu and Vasiliu, "The Generalization of the
Interior-Point Method for Solving the Convex Quadratic Programming Problems":

    H(s) = 0.0011 / (s^4 + 0.3466 s^3 + 0.1155 s^2 + 0.0083 s + 0.0001)

The least-energy input is found twice: by a QP, and by the complementarity problem of its optimality
conditions. A third solve follows the set point as closely as it can under the energy limit, a
quadratic constraint. The plot needs matplotlib.

    python examples/plant_control.py [--plot FILE.png]
"""

import argparse

import numpy as np
import scipy.sparse as sp
from scipy.linalg import expm

import pipm

GAIN = 0.0011
DENOMINATOR = (0.0001, 0.0083, 0.1155, 0.3466)  # by rising power of s
ORDER = len(DENOMINATOR)
PERIOD = 2.0  # seconds for which each input is held
STEPS = 80
SET_POINT = 1.0
INPUT_LIMIT = 0.125
ENERGY_LIMIT = 0.006  # on the mean of u^2 / 2


def discrete_plant():
    """Phi and Gamma of x[k + 1] = Phi x[k] + Gamma u[k]. The state is y and its derivatives."""
    plant = np.zeros((ORDER + 1, ORDER + 1))  # the held input is one more state
    plant[: ORDER - 1, 1:ORDER] = np.eye(ORDER - 1)
    plant[ORDER - 1] = [*np.negative(DENOMINATOR), GAIN]
    step = expm(plant * PERIOD)
    return step[:ORDER, :ORDER], step[:ORDER, ORDER:]


def control_problem():
    """Q, H and h of  min v'Qv / 2,  H v = h,  where v = (u[0], ..., u[N-1], x[1], ..., x[N]).

    The plant starts at rest at zero, and ends at rest at the set point.
    """
    Phi, Gamma = discrete_plant()
    states = ORDER * STEPS
    inputs_act = sp.kron(sp.eye_array(STEPS), Gamma)
    states_follow = sp.kron(sp.eye_array(STEPS, k=-1), Phi) - sp.eye_array(states)
    last_state = sp.eye_array(ORDER, states, k=states - ORDER)
    H = sp.block_array([[inputs_act, states_follow], [None, last_state]])
    h = np.zeros(states + ORDER)
    h[states] = SET_POINT
    return sp.diags_array(np.r_[np.ones(STEPS), np.zeros(states)]), H, h


def solve_as_qp(Q, H, h):
    limit = np.r_[np.full(STEPS, INPUT_LIMIT), np.full(ORDER * STEPS, np.inf)]
    costs = np.zeros(len(limit))
    problem = pipm.Problem(costs, A=H, row_lower=h, row_upper=h, lower=-limit, upper=limit, Q=Q)
    return pipm.solve(problem)


def solve_within_energy(Q, H, h):
    """The least sum of (y - set point)^2 / 2, with a last row  v'Qv / 2N <= the energy limit."""
    limit = np.r_[np.full(STEPS, INPUT_LIMIT), np.full(ORDER * STEPS, np.inf)]
    outputs = np.zeros(len(limit))
    outputs[STEPS::ORDER] = 1
    problem = pipm.Problem(
        -SET_POINT * outputs,
        Q=sp.diags_array(outputs),
        offset=STEPS * SET_POINT**2 / 2,
        A=sp.vstack([H, sp.csr_array((1, len(limit)))]),
        row_lower=np.r_[h, -np.inf],
        row_upper=np.r_[h, ENERGY_LIMIT],
        row_Q={len(h): Q / STEPS},
        lower=-limit,
        upper=limit,
    )
    return pipm.solve(problem)


def solve_as_lcp(Q, H, h):
    """With the input bounds as G v <= g, the unknowns are v and the multipliers of H and of G."""
    inputs = sp.eye_array(STEPS, Q.shape[0])
    G, g = sp.vstack([inputs, -inputs]), np.full(2 * STEPS, INPUT_LIMIT)
    M = sp.block_array([[Q, H.T, G.T], [-H, None, None], [-G, None, None]])
    q = np.r_[np.zeros(Q.shape[0]), h, g]
    return pipm.solve_lcp(M, q, n_free=Q.shape[0] + len(h))


def trajectory(result):
    """The inputs u[0..N-1] and the outputs y[0..N]."""
    return result.x[:STEPS], np.r_[0.0, result.x[STEPS : STEPS + ORDER * STEPS : ORDER]]


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5.5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    times = PERIOD * np.arange(STEPS + 1)
    for (name, result), style in zip(results.items(), ("-", "--", "-"), strict=True):
        u, y = trajectory(result)
        above.plot(times, y, style, label=name)
        below.step(times, np.r_[u, u[-1]], style, where="post", label=name)
    above.axhline(SET_POINT, color="gray", linestyle=":", label="set point")
    below.axhline(INPUT_LIMIT, color="gray", linestyle=":", label="input limit")
    above.set(title="Transfer to the set point", ylabel="output y")
    below.set(xlabel="time (s)", ylabel="input u")
    above.legend()
    below.legend()
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--plot", default="plant_control.png", help="the image to write")
    path = parser.parse_args().plot

    data = control_problem()
    qp, lcp = solve_as_qp(*data), solve_as_lcp(*data)
    results = {"QP": qp, "LCP": lcp, "QCQP": solve_within_energy(*data)}
    for name, result in results.items():
        u, y = trajectory(result)
        print(
            f"{name:5}{result.status} in {result.iterations} iterations: final output {y[-1]:.6f},"
            f" mean energy {np.mean(u**2) / 2:.6f} (limit {ENERGY_LIMIT})"
        )
    difference = np.abs(qp.x[:STEPS] - lcp.x[:STEPS]).max()
    print(f"the inputs of the QP and the LCP differ by at most {difference:.1e}")
    try:
        plot(results, path)
    except ImportError:
        print("no plot: install matplotlib for one")
    else:
        print(f"wrote {path}")


if __name__ == "__main__":
    main()
