"""Add people to a step, or take them out, and enter each in the year's accounts."""

import numpy as np

from popmodel._types import Array
from popmodel.branching import Step
from popmodel.forecast.simulation.accounts import A_TRACE

EVERYWHERE = slice(None)
Places = slice | Array


class Ledger:
    """One step of one place, or of regions, by place and path. With ``rng``, people are whole.

    Every change of the ``population`` is entered in the ``flows``, so the accounts always balance.
    """

    def __init__(self, step: Step, rng: np.random.Generator | None) -> None:
        paths = step.births.shape[-1]
        self.population = step.population.astype(float).reshape(
            -1, paths, *step.population.shape[-2:]
        )
        events = {"births": step.births, "deaths": step.deaths, "net_migration": step.net_migration}
        self.flows = {name: each.astype(float).reshape(-1, paths) for name, each in events.items()}
        self.flows["correction"] = np.zeros_like(self.flows["births"])
        self.rng = rng

    def count(self, ages: Array, places: Places = EVERYWHERE) -> Array:
        """By path, the people at some ages."""
        return (self.population[places] * ages).sum(axis=(0, 2, 3))

    def total(self, flow: str, places: Places = EVERYWHERE) -> Array:
        return self.flows[flow][places].sum(axis=0)

    def add(self, flow: str, people: Array, rates: Array, places: Places = EVERYWHERE) -> None:
        """Add so many people to each path, in proportion to these rates times those there."""
        self.add_by_shares(flow, people, (self.population[places] + A_TRACE) * rates, places)

    def rebook(self, people: Array, flow: str, places: Places) -> None:
        """Take so many from net migration's account into another, where that is largest."""
        rows = np.arange(len(self.population))[places][self.flows[flow][places].argmax(axis=0)]
        paths = np.arange(len(people))
        self.flows[flow][rows, paths] += people
        self.flows["net_migration"][rows, paths] -= people

    def add_by_shares(
        self, flow: str, people: Array, shares: Array, places: Places = EVERYWHERE
    ) -> None:
        """Add so many people to each path. Nobody is taken out who is not there."""
        there = self.population[places].swapaxes(0, 1)
        weights = np.broadcast_to(shares, self.population[places].shape).swapaxes(0, 1)
        by_cell = len(there), -1
        change = share_out(people, weights.reshape(by_cell), there.reshape(by_cell), self.rng)
        change = change.reshape(there.shape).swapaxes(0, 1)
        self.population[places] += change
        self.flows[flow][places] += change.sum(axis=(2, 3)) * (-1 if flow == "deaths" else 1)


def share_out(
    people: Array, weights: Array, there: Array, rng: np.random.Generator | None
) -> Array:
    """By path and cell, shares of so many ``people``. What a cell cannot give, the others do.

    With a generator the running total is rounded at random, which keeps the sum.

    >>> share_out(np.array([-6]), np.array([[1, 1]]), np.array([[2, 9]]), None).tolist()
    [[-2.0, -4.0]]
    """
    wanted = weights * (people / weights.sum(axis=1))[:, None]
    change = np.maximum(wanted, -there)
    left = (there + change) * (weights > 0)
    owed = (wanted - change).sum(axis=1) / np.maximum(left.sum(axis=1), A_TRACE)
    change += left * owed.clip(min=-1)[:, None]
    if rng is None:
        return change
    running = np.floor(change.cumsum(axis=1) + rng.uniform(1e-4, 1 - 1e-4, (len(change), 1)))
    return np.maximum(np.diff(running, prepend=0), -there)
