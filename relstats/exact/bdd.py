"""Reduced, ordered binary decision diagrams, built without recursion (Bryant)."""

import math
from collections.abc import Sequence
from typing import Any

DOWN = 0
UP = 1


class OverBudgetError(Exception):
    """The diagram took more steps than it was allowed."""


class Builder:
    """Makes and combines nodes. A node is a number, always greater than its two children's."""

    def __init__(self, budget: int):
        # Each is (variable, low child, high child). The two ends come after every variable.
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
            found = len(self.nodes)
            self._unique[key] = found
            self.nodes.append(key)
        return found

    def if_then_else(self, test: int, then: int, otherwise: int) -> int:
        """`then` where `test` holds, else `otherwise`: Brace, Rudell and Bryant's ITE.

        The stack holds calls (f, g, h), and pairs (call, its top variable) that wait for the two
        branches of that call to appear in `done`.
        """
        nodes = self.nodes
        known = self._known
        stack: list[Any] = [(test, then, otherwise)]
        done: list[int] = []
        while stack:
            task = stack.pop()
            if len(task) == 2:  # both branches are ready
                high = done.pop()
                low = done.pop()
                call, top = task
                known[call] = self.node(top, low, high)
                done.append(known[call])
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
                f_top, f0, f1 = nodes[f]
                g_top, g0, g1 = nodes[g]
                h_top, h0, h1 = nodes[h]
                top = min(f_top, g_top, h_top)
                if f_top != top:
                    f0 = f1 = f
                if g_top != top:
                    g0 = g1 = g
                if h_top != top:
                    h0 = h1 = h
                stack += [(task, top), (f1, g1, h1), (f0, g0, h0)]
        return done[0]

    def at_least(self, k: int, parts: Sequence[int]) -> int:
        """Holds while at least k of the parts do."""
        needing = [UP] + [DOWN] * k  # entry j: at least j of the parts seen so far hold
        last_first = sorted(parts, key=lambda part: self.nodes[part][0], reverse=True)
        for seen, part in enumerate(last_first, 1):
            fewest = max(1, k - (len(parts) - seen))  # with less, the rest could not make up k
            for j in range(min(k, seen), fewest - 1, -1):
                needing[j] = self.if_then_else(part, needing[j - 1], needing[j])
        return needing[k]

    def below(self, root: int) -> list[int]:
        """The decision nodes that `root` leads to, children first."""
        seen = {DOWN, UP, root}
        queue = [root]
        for node in queue:
            for child in self.nodes[node][1:]:
                if child not in seen:
                    seen.add(child)
                    queue.append(child)
        return sorted(seen - {DOWN, UP})
