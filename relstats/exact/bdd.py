"""Reduced, ordered binary decision diagrams, built without recursion."""

import math
from collections.abc import Sequence
from typing import Any

DOWN, UP = 0, 1


class OverBudgetError(Exception):
    """The diagram took more steps than it was allowed."""


class Builder:
    """Makes and combines nodes. A node is a number, always greater than its two children's."""

    def __init__(self, budget: int):
        self.nodes: list[tuple[Any, int, int]] = [(math.inf, DOWN, DOWN), (math.inf, UP, UP)]
        self.budget = budget
        self._unique: dict[tuple[int, int, int], int] = {}
        self._known: dict[tuple[int, ...], int] = {}

    def node(self, variable: int, low: int = DOWN, high: int = UP) -> int:
        """`high` if the variable works, else `low`. It must come before theirs in the order."""
        if low == high:
            return low
        key = (variable, low, high)
        found = self._unique.get(key)
        if found is None:
            found = self._unique[key] = len(self.nodes)
            self.nodes.append(key)
        return found

    def choose(self, test: int, then: int, otherwise: int) -> int:
        """`then` where `test` holds, else `otherwise`."""
        nodes, known = self.nodes, self._known
        stack: list[Any] = [(test, then, otherwise)]
        done: list[int] = []
        while stack:
            task = stack.pop()
            if len(task) == 2:  # both branches are ready
                high = done.pop()
                done[-1] = known[task[0]] = self.node(task[1], done[-1], high)
                if len(known) > self.budget:
                    raise OverBudgetError
                continue
            f, g, h = task
            if f == UP or g == h:
                done.append(g)
            elif f == DOWN:
                done.append(h)
            elif g in (UP, f) and h in (DOWN, f):
                done.append(f)
            elif task in known:
                done.append(known[task])
            else:
                (u, f0, f1), (v, g0, g1), (w, h0, h1) = nodes[f], nodes[g], nodes[h]
                top = min(u, v, w)
                if u != top:
                    f0 = f1 = f
                if v != top:
                    g0 = g1 = g
                if w != top:
                    h0 = h1 = h
                stack += [(task, top), (f1, g1, h1), (f0, g0, h0)]
        return done[0]

    def at_least(self, k: int, parts: Sequence[int]) -> int:
        """Holds while at least k of the parts do."""
        needing = [UP] + [DOWN] * k
        last_first = sorted(parts, key=lambda part: self.nodes[part][0], reverse=True)
        for seen, part in enumerate(last_first, 1):
            for j in range(min(k, seen), max(0, k - len(parts) + seen - 1), -1):
                needing[j] = self.choose(part, needing[j - 1], needing[j])
        return needing[k]

    def below(self, root: int) -> list[int]:
        """The decision nodes that `root` leads to, children first."""
        seen, queue = {DOWN, UP, root}, [root]
        for node in queue:
            for child in self.nodes[node][1:]:
                if child not in seen:
                    seen.add(child)
                    queue.append(child)
        return sorted(seen)[2:]
