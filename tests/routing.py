"""Routes cut down to one stage, so that its faults cannot hide behind the later ones."""

from conewton._methods.routes import ROUTES


def only_stage(monkeypatch, kind, name):
    route = ROUTES[kind]
    steps = tuple(step for step in route.steps if getattr(step, "name", None) == name)
    assert steps, name
    monkeypatch.setitem(ROUTES, kind, route._replace(steps=steps))
