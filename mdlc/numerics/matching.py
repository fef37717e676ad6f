"""Matching equations to unknowns, and what a matching says about the order in which to solve them.

`incidence[i]` lists the unknowns of equation i.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

Incidence = Sequence[Sequence[int]]


def match(incidence: Incidence) -> dict[int, int]:
    """A largest matching, from unknown to equation, by augmenting paths."""
    owner: dict[int, int] = {}
    for equation in sorted(range(len(incidence)), key=lambda i: len(incidence[i])):
        came_from: dict[int, tuple[int, int] | None] = {equation: None}
        queue = deque([equation])
        while queue:
            current = queue.popleft()
            free = next((unknown for unknown in incidence[current] if unknown not in owner), None)
            if free is not None:
                step: tuple[int, int] | None = (current, free)
                while step is not None:
                    owner[step[1]] = step[0]
                    step = came_from[step[0]]
                break
            for unknown in incidence[current]:
                if owner[unknown] not in came_from:
                    came_from[owner[unknown]] = (current, unknown)
                    queue.append(owner[unknown])
    return owner


def reachable(starts: Iterable[int], successors: Incidence) -> set[int]:
    """The starts, and all that a chain of successors leads to from them."""
    found = set(starts)
    stack = list(found)
    while stack:
        new = set(successors[stack.pop()]) - found
        found |= new
        stack += new
    return found


def surplus(incidence: Incidence, unknowns: int) -> tuple[list[int], list[int]]:
    """The equations that compete for too few unknowns, and the unknowns that share too few equations."""
    owner = match(incidence)
    solved_by = {equation: unknown for unknown, equation in owner.items()}
    rivals = [[owner[unknown] for unknown in row if unknown in owner] for row in incidence]
    substitutes: list[list[int]] = [[] for _ in range(unknowns)]
    for equation, unknown in solved_by.items():
        for other in incidence[equation]:
            substitutes[other].append(unknown)
    equations = reachable(set(range(len(incidence))) - solved_by.keys(), rivals)
    loose = reachable(set(range(unknowns)) - owner.keys(), substitutes)
    return sorted(equations), sorted(loose)


def components(successors: Incidence) -> Iterator[list[int]]:
    """Strongly connected components, each after all that it depends on (Tarjan's algorithm, without recursion)."""
    order: dict[int, int] = {}
    low: dict[int, int] = {}
    pending: list[int] = []
    for root in range(len(successors)):
        if root in order:
            continue
        work = [(root, iter(successors[root]))]
        while work:
            node, rest = work[-1]
            if node not in order:
                order[node] = low[node] = len(order)
                pending.append(node)
            for other in rest:
                if other not in order:
                    work.append((other, iter(successors[other])))
                    break
                low[node] = min(low[node], low.get(other, low[node]))
            else:
                work.pop()
                if work:
                    parent = work[-1][0]
                    low[parent] = min(low[parent], low[node])
                if low[node] == order[node]:
                    component = [pending.pop()]
                    while component[-1] != node:
                        component.append(pending.pop())
                    for member in component:
                        del low[member]
                    yield sorted(component)


def triangular_blocks(incidence: Incidence) -> list[tuple[list[int], list[int]]]:
    """(equations, unknowns) of each block, in an order in which they can be solved. Unmatched ones are left out."""
    owner = match(incidence)
    unknowns = sorted(owner)
    place = {unknown: i for i, unknown in enumerate(unknowns)}
    needs = [[place[other] for other in incidence[owner[unknown]] if other in place] for unknown in unknowns]
    return [([owner[unknowns[i]] for i in block], [unknowns[i] for i in block]) for block in components(needs)]
