"""Records what each candidate of `auto` does on its own, so that a rule can be judged in seconds.

python benchmarks/traces.py record TRACES FILE...    appends a line of JSON for each problem
python benchmarks/traces.py replay TRACES [--set patience=3 ...]

A replay takes each iteration from the chosen method's trace, where mu was nearest. It reports the
time against that of the best single trace, apart for the third of the problems to keep from tuning.
"""

import argparse
import json
import math
import time
import zlib
from dataclasses import replace
from pathlib import Path
from statistics import geometric_mean
from unittest.mock import patch

import pipm
import pipm.linalg.basis  # so that no trace pays for its import
from pipm.kkt.auto import candidates, rule, solver
from pipm.kkt.auto.rule import Candidate, Step, Turn
from pipm.kkt.methods import SOLVERS

BEHIND = 2.0  # a run ends at this multiple of the best time so far


def run(problem, name, facts, seconds):
    """The first method hands over only to `name`. Each step is (method, mu, work, seconds)."""
    steps, started, trace = [], [], {}

    def build(backend, settings):
        if name == "direct":
            begun = time.process_time()
            cheap = candidates.first_look(backend, settings)[0]
            looked = time.process_time()
            direct, make = candidates.order(backend, settings, math.inf, None, 30)
            facts.update(guess=cheap, direct=direct, look=looked - begun)
            facts.update(ordering=time.process_time() - looked)
            facts["others"] = list(candidates.preconditioners(backend, settings))
            method = make()
        else:
            method = solver.AutoSolver(backend, settings, None)
            opener = method.turns[0].taken
            method.candidates = {opener.name: opener, name: method.candidates[name]}
        started[:] = time.process_time(), method
        return method

    def watch(at):
        elapsed, method = time.process_time() - started[0], started[1]
        own, work = name, facts["direct"].price
        if name != "direct":
            own, work = method.turns[-1].taken.name, method.settings.meter.spent
            if own == name and name in method.candidates:
                trace.setdefault("set_up", method.turns[-1].set_up)
                method.candidates = {name: method.candidates[name]}
        steps.append((own, at.mu, work, elapsed - sum(step[3] for step in steps)))
        return elapsed > seconds

    with patch.dict(SOLVERS, auto=build):
        result = pipm.solve(problem, callback=watch, time_limit=3 * seconds + 10, threads=1)
    return trace | {"solved": result.status == "optimal", "steps": steps}


def seconds_of(trace):
    return sum(step[3] for step in trace["steps"]) if trace["solved"] else math.inf


def record(arguments):
    for path in arguments.files:
        problem, facts = pipm.read(path, relax=True), {"name": path.name}
        traces = {"direct": run(problem, "direct", facts, arguments.time_limit)}
        best = min(seconds_of(traces["direct"]) + facts["ordering"], arguments.time_limit)
        for candidate in facts["others"] * facts["guess"].unordered:
            traces[candidate.name] = run(problem, candidate.name, facts, BEHIND * best)
            best = min(best, seconds_of(traces[candidate.name]))
        with arguments.traces.open("a") as out:
            print(json.dumps({**facts, "traces": traces}), file=out)


def next_step(trace, turn, mu):
    """(the next mu, work, seconds, whether that ends the solve). Beyond its trace, a method is
    taken to cost without limit."""
    steps, name = trace["steps"], turn.taken.name
    own = [k for k in range(1, len(steps)) if steps[k][0] == name]
    ahead = [k for k in own if steps[k][1] < mu]
    if not ahead and not (own and trace["solved"]):
        return mu, math.inf, math.inf, False
    k = ahead[0] if ahead else own[-1]
    paid = k if turn.steps or turn.taken.fades or turn.taken.exact else own[0]  # the set-up
    return steps[k][1], steps[paid][2], steps[paid][3], trace["solved"] and k == len(steps) - 1


def replayed(case):
    """The seconds that the rule would take, and its methods' initials."""
    traces, guess, direct = case["traces"], Candidate(*case["guess"]), Candidate(*case["direct"])
    if not guess.unordered:
        return seconds_of(traces["direct"]) + case["look"], "D"
    offered = [*(Candidate(*fields) for fields in case["others"]), guess]
    opening = traces[offered[0].name]["steps"]
    pace = sum(step[3] for step in opening) / max(sum(step[2] for step in opening), 1)
    mu, total, turns = opening[0][1], case["look"] + opening[0][3], [Turn(offered[0])]
    while True:
        turn, choice = turns[-1], rule.choose(offered, turns)
        if choice.candidate.unordered:
            most = rule.AUTO.growth * choice.candidate.price
            total += case["ordering"] * (direct.price <= most)
            offered[-1] = direct if direct.price <= most else guess._replace(price=most)
        elif choice.candidate.name != turn.taken.name:
            total += pace * turn.unfinished
            turns.append(Turn(choice.candidate))
        elif turn.set_up is None and (work := traces[turn.taken.name].get("set_up")) is not None:
            paid = Turn(turn.taken, set_up=work)  # its seconds are part of the first step's
            turns[-1] = turn._replace(unfinished=choice.budget) if work > choice.budget else paid
        else:
            new_mu, work, seconds, done = next_step(traces[turn.taken.name], turn, mu)
            if work > choice.budget:
                turns[-1] = turn._replace(unfinished=choice.budget)
                continue
            total, step = total + seconds, Step(work, math.log10(mu / max(new_mu, 1e-300)))
            turns[-1], mu = turn._replace(steps=(*turn.steps, step), unfinished=0.0), new_mu
            if done or total == math.inf:
                return total, "".join("D" if t.taken.exact else t.taken.name[0] for t in turns)


def replay(arguments):
    changes = {name: float(value) for name, value in (item.split("=") for item in arguments.set)}
    ratios = {"for tuning": [], "kept out": []}
    for case in map(json.loads, arguments.traces.read_text().splitlines()):
        times = {name: seconds_of(trace) for name, trace in case["traces"].items()}
        times["direct"] += case["ordering"] if case["guess"][-1] else case["look"]
        with patch.object(rule, "AUTO", replace(rule.AUTO, **changes)):
            seconds, path = replayed(case)
        best = min(times, key=times.get)
        if math.isfinite(ratio := seconds / times[best]):
            ratios["for tuning" if zlib.crc32(case["name"].encode()) % 3 else "kept out"].append(
                ratio
            )
        print(f"{case['name']:<45}{ratio:6.2f} of {best:<12}{path}")
    for title, found in ratios.items():
        if found:
            mean = geometric_mean(found)
            print(
                f"{len(found)} problems {title}: {mean:.2f} of the best, at worst {max(found):.2f}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("action", choices=["record", "replay"])
    parser.add_argument("traces", type=Path)
    parser.add_argument("files", type=Path, nargs="*")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--set", nargs="*", default=[], help="constants of the rule, as NAME=VALUE")
    given = parser.parse_args()
    {"record": record, "replay": replay}[given.action](given)
