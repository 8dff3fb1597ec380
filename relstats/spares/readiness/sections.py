"""The system as a series of sections that share no part, and each one's best stock lists.

Stores are independent, but the positions of one part tend to wait together. So each part's effect
is found from the sets of its positions that wait, with every other unit at its own availability.
That is exact if at most one part in a redundant group has several positions.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array, blocks
from relstats.exact.bdd import UP
from relstats.exact.compiler import diagram_of
from relstats.exact.repair.partition import joined
from relstats.model.standby import names_in
from relstats.model.structure import Gate, Structure, is_series, series
from relstats.model.structure import Part as Member
from relstats.spares.marginal import unbeaten
from relstats.spares.readiness.parts import Averages, Part

_MOST_ENUMERATED = 2e7  # lists x subsets x units
_CELLS = 2**22
_SAME_ROUND = 0.75  # of the best value for money: purchases that are made before looking again
_NO_GAIN = 1e-10
_TINY = 1e-300


class Lists(NamedTuple):
    """Stock lists of rising cost and falling loss."""

    stocks: Array
    cost: Array
    loss: Array


@dataclass(frozen=True, eq=False)
class Section:
    """A structure for each state, with the state's share of the time that counts.

    The loss of a list is minus the logarithm of the section's availability.
    """

    structures: dict[Structure, float]
    parts: list[Part]
    down: dict[Hashable, float]

    def loss(self, stocks: Array) -> Array:
        """For each row of stocks. Any more than is ever needed changes nothing."""
        stocks = np.minimum(stocks, self.ample)
        pieces = blocks(len(stocks), self._size, _CELLS)
        return np.concatenate([self._judged(stocks[rows])[0] for rows in pieces])

    @cached_property
    def ample(self) -> Array:
        """The stocks beyond which more do nothing."""
        return np.array([len(part.waiting) - 1 for part in self.parts])

    def unavoidable(self) -> float:
        """The loss that ample stocks still leave, where a shop cannot keep up."""
        if all(part.waiting[-1, 1:].sum() < _NO_GAIN for part in self.parts):
            return 0.0
        never = [replace(x, waiting=np.eye(1, x.waiting.shape[1])) for x in self.parts]
        stocks = self.ample[None]
        return (self.loss(stocks) - replace(self, parts=never).loss(stocks)).item()

    def best_lists(self, prices: Array) -> Lists:
        """Of all the lists if they are few enough, and else of those that are bought in turn."""
        if prod((self.ample + 1).tolist()) * self._size <= _MOST_ENUMERATED or len(self.parts) == 1:
            stocks = np.indices(tuple(self.ample + 1)).reshape(len(self.parts), -1).T
            loss = self.loss(stocks)
        else:
            stocks, loss = map(np.concatenate, zip(*self._greedy(prices), strict=True))
        cost = stocks @ prices
        kept = unbeaten(cost.round(9), loss)
        return Lists(stocks[kept], cost[kept], loss[kept] - loss[kept[-1]])

    @cached_property
    def _size(self) -> int:
        return sum(len(part.subsets) for part in self.parts) * len(self.down)

    def _judged(self, stocks: Array) -> tuple[Array, list[Array]]:
        """The losses, and the availabilities given how many of each part wait."""
        up, given = self._conditional(stocks)
        loss = -np.log(up)
        for part, stock, own in zip(self.parts, stocks.T, given, strict=True):
            loss -= np.log((part.waiting[stock] * own).sum(axis=1) / up)
        return loss, given

    def _conditional(self, stocks: Array) -> tuple[Array, list[Array]]:
        """The availability with all units independent; and given how many of each part wait."""
        ends = np.cumsum([len(part.subsets) for part in self.parts])
        shape = len(stocks), ends[-1] + 1
        up = {name: np.full(shape, 1 - down) for name, down in self.down.items()}
        for part, stock, end in zip(self.parts, stocks.T, ends, strict=True):
            waits = part.waiting[stock] @ part.weights @ part.subsets
            for place, name in enumerate(part.units):
                waiting = np.repeat(waits[:, [place]], shape[1], axis=1)
                waiting[:, end - len(part.subsets) : end] = part.subsets[:, place]
                up[name] *= 1 - waiting * part.stops[place]
        chance = np.full(shape, _TINY)
        for structure, share in self.structures.items():
            diagram = diagram_of(structure)
            inputs = diagram.inputs({name: (up[name], 1 - up[name]) for name in diagram.names})
            chance += share * diagram.chance(inputs, UP)
        *by_part, independent = np.split(chance, ends, axis=1)
        given = [own @ part.weights.T for own, part in zip(by_part, self.parts, strict=True)]
        return independent[:, 0], given

    def _greedy(self, prices: Array) -> Iterator[tuple[Array, Array]]:
        """Rounds of purchases, as lists and their losses. Each round's gains share its true one."""
        stock = np.zeros(len(self.parts), np.int64)
        loss, given = self._judged(stock[None])
        yield stock[None], loss
        while True:
            offers = [
                _best_offer(-np.log(part.waiting[now:] @ own[0]))
                for part, now, own in zip(self.parts, stock, given, strict=True)
            ]
            number, gain = np.array(offers).T
            if gain.max() < _NO_GAIN:
                return
            value = np.where(gain < _NO_GAIN, 0, gain / (number * prices))
            bought = np.argsort(-value)[: np.count_nonzero(value >= _SAME_ROUND * value.max())]
            steps = np.eye(len(stock), dtype=np.int64)[bought] * number.astype(np.int64)
            lists = stock + steps.cumsum(axis=0)
            stock = lists[-1]
            before = loss
            loss, given = self._judged(stock[None])
            yield lists, before + (loss - before) * gain[bought].cumsum() / gain[bought].sum()


def _best_offer(losses: Array) -> tuple[int, float]:
    """How many more of a part give the most for each, and what they gain."""
    gains = losses[0] - losses[1:]
    if not gains.size:
        return 1, 0.0
    best = int(np.argmax(gains / np.arange(1, len(losses))))
    return best + 1, gains[best]


def sections_of(averages: Averages) -> list[Section]:
    """Those that use any part."""
    plant = averages.plant
    counted = averages.shares * plant.counted
    structures = dict.fromkeys(plant.structures, 0.0)
    for structure, share in zip(plant.structures, counted / counted.sum(), strict=True):
        structures[structure] += share
    if len(structures) > 1:
        return [Section(structures, averages.parts, averages.down)]

    members = list(_in_series(plant.structures[0]))
    links = [names_in(member) for member in members] + [part.units for part in averages.parts]
    groups = joined(map(frozenset, links))
    group_of = {name: number for number, group in enumerate(groups) for name in group}
    own_members: dict[int, list[Member]] = {}
    for member in members:
        own_members.setdefault(group_of[names_in(member)[0]], []).append(member)
    own_parts: dict[int, list[Part]] = {}
    for part in averages.parts:
        own_parts.setdefault(group_of[part.units[0]], []).append(part)
    return [
        Section(
            {series(*own_members[number]): 1.0},
            parts,
            {name: averages.down[name] for name in groups[number]},
        )
        for number, parts in own_parts.items()
        if number in own_members
    ]


def _in_series(structure: Structure) -> Iterator[Member]:
    """The members that are all needed, through any series within a series."""
    pending: list[Member] = [structure]
    while pending:
        member = pending.pop()
        if isinstance(member, Gate) and is_series(member):
            pending += member.parts
        else:
            yield member
