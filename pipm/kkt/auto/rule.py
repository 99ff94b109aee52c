"""The choice of `auto`: a pure function of the candidates and of the work counted so far.

The method in use keeps an account with each rival. An iteration that does the work w and earns the
share p of an iteration's progress changes its balance b to

    min(b + p price - w, allowance),

where the allowance is about what changing to that rival would cost. The method gives way to the
first rival against which it has spent the allowance. So it never loses more to any of them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pipm.kkt.auto.tuning import AUTO


class Candidate(NamedTuple):
    name: str
    price: float  # of an iteration; a guess, but for a `direct` that is ordered
    fades: bool = False  # it needs no set-up, and gets worse as the weights spread
    exact: bool = False  # it is `direct`, which is never left for its cost
    unordered: bool = False
    set_up_left: float = 0.0  # of one that was cut short: about as much again
    heir: str = ""  # a stronger form of it, which returns in its place once it has given way


class Step(NamedTuple):
    work: float
    digits: float  # by which mu changed


class Turn(NamedTuple):
    """A run of iterations by one method."""

    taken: Candidate  # with the price at which it took over
    steps: tuple[Step, ...] = ()
    unfinished: float = 0.0  # the work of an iteration that is under way, or was cut short
    set_up: float | None = None  # the work of the method's set-up, once that is finished


class Choice(NamedTuple):
    candidate: Candidate
    budget: float = math.inf  # the work of this iteration at which to ask again
    alternative: float = math.inf  # the lowest price of a rival


def choose(candidates: Sequence[Candidate], turns: Sequence[Turn]) -> Choice | None:
    """`candidates` are those that have not failed. The last turn is that of the method in use.

    Returns that method with its budget, or a rival to take over; or None if no method is left.
    """
    turn, candidates = turns[-1], _with_heirs(candidates, turns)
    rivals = [_repriced(rival, turns) for rival in candidates if rival.name != turn.taken.name]
    if len(rivals) == len(candidates):
        return Choice(min(rivals, key=_allowance)) if rivals else None
    if turn.taken.exact or not rivals:
        return Choice(turn.taken)
    budget, rival = min((_budget(rival, turns), rival) for rival in rivals)
    # An iteration that is cut short is lost, so none begins that is unlikely to end.
    if (turn.unfinished or _next_work(turn)) >= budget:
        return Choice(rival)
    return Choice(turn.taken, budget, min(rival.price for rival in rivals))


def _with_heirs(candidates: Sequence[Candidate], turns: Sequence[Turn]) -> list[Candidate]:
    named = {candidate.name: candidate for candidate in candidates}
    for name in (turn.taken.name for turn in turns if turn.taken.name != turns[-1].taken.name):
        if name in named and (heir := named.get(named[name].heir)):
            inherited = _repriced(named.pop(name), turns)._replace(name=heir.name, heir="")
            named[heir.name] = min(heir, inherited, key=_allowance)
    return list(named.values())


def _budget(rival: Candidate, turns: Sequence[Turn]) -> float:
    """The balance with a rival, and what this iteration can earn."""
    *earlier, turn = turns
    allowance = _allowance(rival)
    if not (turn.taken.fades or rival.exact):
        spent = sum(map(_work, earlier))
        allowance += AUTO.commitment * spent
    balance = allowance
    for work, digits in _after_set_up(turn):
        progress = min(max(digits / AUTO.pace, 1 / AUTO.growth), 1.0)
        balance = min(balance + progress * rival.price - work, allowance)
    return balance + rival.price


def _work(turn: Turn) -> float:
    return (turn.set_up or 0.0) + sum(step.work for step in turn.steps) + turn.unfinished


def _after_set_up(turn: Turn) -> tuple[Step, ...]:
    """The iteration of a set-up says little of those to come."""
    return turn.steps if turn.taken.fades else turn.steps[1:]


def _next_work(turn: Turn) -> float:
    works = [step.work for step in _after_set_up(turn)[-2:]] or [0.0]
    return works[-1] + turn.taken.fades * max(works[-1] - works[0], 0.0)


def _allowance(rival: Candidate) -> float:
    return (AUTO.patience + AUTO.ordering * rival.unordered) * rival.price + rival.set_up_left


def _repriced(rival: Candidate, turns: Sequence[Turn]) -> Candidate:
    """One that has given way costs more than the method that followed it."""
    for place in reversed(range(len(turns) - 1)):
        if turns[place].taken.name == rival.name:
            later = turns[place + 1 :]
            since = sum(len(turn.steps) for turn in later) if rival.fades else 0
            price = max(later[0].taken.price, turns[place].taken.price)
            ready = rival.fades or turns[place].steps or turns[place].set_up is not None
            price *= AUTO.growth ** min(1 + since, 100)
            return rival._replace(price=price, set_up_left=0 if ready else turns[place].unfinished)
    return rival
