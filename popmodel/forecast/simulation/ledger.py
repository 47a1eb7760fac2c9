"""Add people to a step, or take them out, and enter each in the year's accounts."""

import numpy as np

from popmodel._running import compiled, contiguous, paths_last
from popmodel._types import A_TRACE, Array
from popmodel.branching import Step

EVERYWHERE = slice(None)
Places = slice | Array


class Ledger:
    """One step of one place, or of regions, by place and path. With ``rng``, people are whole.

    Every change of the ``population`` is entered in the ``flows``, so the accounts always balance.
    """

    def __init__(self, step: Step, rng: np.random.Generator | None) -> None:
        paths = step.births.shape[-1]
        by_place = step.population.reshape(-1, paths, *step.population.shape[-2:])
        # In memory, paths lie side by side, as the compiled loops want.
        self.population = np.moveaxis(np.moveaxis(by_place, 1, -1).astype(float, "C"), -1, 1)
        events = {"births": step.births, "deaths": step.deaths, "net_migration": step.net_migration}
        self.flows = {name: each.astype(float).reshape(-1, paths) for name, each in events.items()}
        self.flows["correction"] = np.zeros_like(self.flows["births"])
        self.rng = rng

    def count(self, ages: Array, places: Places = EVERYWHERE) -> Array:
        """By path, the people at some ages."""
        by_sex_and_age = np.broadcast_to(ages, self.population.shape[2:]).astype(float)
        return np.einsum("rpsa,sa->p", self.population[places], by_sex_and_age)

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
        there = self.population[places]
        count, paths, *by_age = there.shape
        weights, there = (
            paths_last(np.broadcast_to(each, there.shape).swapaxes(0, 1), 3).reshape(-1, paths)
            for each in (shares, there)
        )
        offsets = np.empty(0) if self.rng is None else self.rng.uniform(1e-4, 1 - 1e-4, paths)
        change = np.empty(there.shape)
        _share_out(contiguous(people), weights, there, offsets, change)
        change = np.moveaxis(change.reshape(count, *by_age, paths), -1, 1)
        self.population[places] += change
        self.flows[flow][places] += change.sum(axis=(2, 3)) * (-1 if flow == "deaths" else 1)


@compiled
def _share_out(people: Array, weights: Array, there: Array, offsets: Array, change: Array) -> None:
    """Each cell's share of so many ``people``, by cell and path. What one lacks, the others give.

    With random ``offsets`` the running sum is rounded down, which keeps the total.
    """
    cells, paths = there.shape
    for_each, owed, left, running, given = np.zeros((5, paths))
    for cell in range(cells):
        for path in range(paths):
            for_each[path] += weights[cell, path]
    for path in range(paths):
        for_each[path] = people[path] / for_each[path]
    for cell in range(cells):
        for path in range(paths):
            wanted = for_each[path] * weights[cell, path]
            change[cell, path] = max(wanted, -there[cell, path])
            owed[path] += wanted - change[cell, path]
            left[path] += (there[cell, path] + change[cell, path]) * (weights[cell, path] > 0)
    for path in range(paths):
        owed[path] = max(owed[path] / max(left[path], A_TRACE), -1.0)
    for cell in range(cells):
        for path in range(paths):
            spare = (there[cell, path] + change[cell, path]) * (weights[cell, path] > 0)
            change[cell, path] += owed[path] * spare
        for path in range(len(offsets)):
            running[path] += change[cell, path]
            whole = max(np.floor(running[path] + offsets[path]) - given[path], -there[cell, path])
            change[cell, path] = whole
            given[path] += whole
