"""Changes a steering number for one test."""

from dataclasses import replace


def retune(monkeypatch, module, structure, **changes):
    monkeypatch.setattr(module, structure, replace(getattr(module, structure), **changes))
