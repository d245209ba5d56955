"""What feeds what: the trees that the closed lines form."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from solver.network.records import Line, Substation


@dataclass(frozen=True)
class Loop:
    lines: tuple[int, ...]  # in order along the loop
    closing_line: int
    substations: tuple[int, ...]  # the two that a closed path joins; empty for a ring


@dataclass(frozen=True)
class Topology:
    """Every list but `order` and `loops` has one entry for each pillar."""

    pillars: tuple[str, ...]
    index: dict[str, int]
    order: list[
        int
    ]  # fed pillars, depth first: a subtree is a slice, and a parent precedes its children
    parent: list[int]  # -1 at a busbar
    feeding_lines: list[tuple[int, ...]]  # the parallel circuits from the parent
    substation: list[int]  # -1 where nothing feeds the pillar
    feeder: list[str]  # blank at a busbar
    phases: list[str]
    loops: list[Loop]


def trace(substations: Sequence[Substation], lines: Sequence[Line]) -> Topology:
    """Follow the closed lines from each busbar. Loops are recorded, not raised."""
    names = [s.pillar for s in substations] + [
        end for ln in lines for end in (ln.from_pillar, ln.to_pillar)
    ]
    pillars = tuple(dict.fromkeys(names))
    index = {name: i for i, name in enumerate(pillars)}
    size = len(pillars)
    neighbours: list[dict[int, list[int]]] = [defaultdict(list) for _ in pillars]
    for number, line in enumerate(lines):
        one, other = index[line.from_pillar], index[line.to_pillar]
        if not line.open and one != other:
            neighbours[one][other].append(number)
            neighbours[other][one].append(number)

    tree = Topology(
        pillars, index, [], [-1] * size, [()] * size, [-1] * size, [""] * size, [""] * size, []
    )
    reached = [False] * size
    for number, substation in enumerate(substations):
        busbar = index[substation.pillar]
        if not reached[busbar]:
            reached[busbar], tree.substation[busbar], tree.phases[busbar] = True, number, "abc"
    busbars = [pillar for pillar in range(size) if reached[pillar]]
    for busbar in busbars:
        tree.order.extend(_walk(tree, lines, neighbours, reached, busbar))
    for pillar in range(size):  # islands are walked too, for their loops
        if not reached[pillar]:
            reached[pillar] = True
            _walk(tree, lines, neighbours, reached, pillar)
    return tree


def _walk(
    tree: Topology,
    lines: Sequence[Line],
    neighbours: list[dict[int, list[int]]],
    reached: list[bool],
    root: int,
) -> list[int]:
    order, stack = [], [root]
    while stack:
        pillar = stack.pop()
        order.append(pillar)
        for other, circuits in reversed(list(neighbours[pillar].items())):
            del neighbours[other][pillar]  # each link is met once
            if reached[other]:
                tree.loops.append(_loop(tree, pillar, other, circuits[0]))
                continue
            reached[other] = True
            carried = "".join(lines[number].phases for number in circuits)
            tree.parent[other], tree.feeding_lines[other] = pillar, tuple(circuits)
            tree.substation[other] = tree.substation[pillar]
            tree.phases[other] = "".join(phase for phase in tree.phases[pillar] if phase in carried)
            if pillar == root:
                named = sorted(lines[number].feeder for number in circuits if lines[number].feeder)
                tree.feeder[other] = named[0] if named else tree.pillars[other]
            else:
                tree.feeder[other] = tree.feeder[pillar]
            stack.append(other)
    return order


def path_to_root(tree: Topology, pillar: int) -> list[int]:
    path = [pillar]
    while tree.parent[path[-1]] >= 0:
        path.append(tree.parent[path[-1]])
    return path


def _loop(tree: Topology, one: int, other: int, closing_line: int) -> Loop:
    left, right = path_to_root(tree, one), path_to_root(tree, other)
    joined = () if left[-1] == right[-1] else (tree.substation[one], tree.substation[other])
    shared = set(left) & set(right)

    def lines_of(path: list[int]) -> list[int]:
        return [tree.feeding_lines[p][0] for p in path if p not in shared and tree.parent[p] >= 0]

    return Loop((*reversed(lines_of(left)), closing_line, *lines_of(right)), closing_line, joined)
