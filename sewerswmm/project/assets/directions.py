"""Which way each main of an asset register flows, and where the water leaves."""

import math

import networkx as nx

from sewerswmm.project.assets.records import AssetNode, Main, Register

_EVIDENT = 0.05  # metres by which one reading must fit better than the other


def match_inverts_to_ends(register: Register) -> None:
    """A line may be drawn against its flow, with its fields still named by the flow. Its neighbours tell."""
    meeting = register.meeting()

    def misfit(main: Main, inverts: list[float]) -> float:
        total = 0.0
        for node, invert in zip(main.ends, inverts, strict=True):
            others = [level for other, _ in meeting[node] if other is not main for level in other.inverts]
            gaps = [gap for level in others if not math.isnan(gap := abs(level - invert))]
            total += min(gaps, default=0.0) + (2 * above if (above := invert + 0.5 - node.ground) > 0 else 0.0)
        return total

    for main in (main for main in register.laid if not main.named and abs(main.fall) > 0):
        drawn, other_way = misfit(main, main.inverts), misfit(main, main.inverts[::-1])
        up, down = ([end for other, end in meeting[node] if other is not main] for node in main.ends)
        dams = main.fall > 0 and 0 in up and bool(down) and 0 not in down and not main.ends[1].outfall
        if other_way < drawn / 2 - _EVIDENT or (dams and other_way < drawn + 2 * _EVIDENT):
            main.ends.reverse()
            main.turned = True
            register.assume(
                main,
                "direction",
                "has inverts that fit its neighbours only the other way round",
                "It was turned round.",
            )


def _flows(register: Register) -> "nx.DiGraph[AssetNode]":
    return nx.DiGraph([(main.ends[0], main.ends[1]) for main in register.laid])


def orient(register: Register) -> None:
    """Water runs downhill, unless a pipe that climbs is the only way on. One with no known fall follows the others."""
    meeting = register.meeting()
    drawn = _flows(register)
    served = {node for out in drawn if out.outfall for node in (out, *nx.ancestors(drawn, out))}

    def falls_from(node: AssetNode) -> bool:
        return any(main.fall * (1, -1)[end] > 0 for main, end in meeting[node])

    for main in [main for main in register.laid if main.fall < 0]:
        up, down = main.ends
        in_line = any(end for _, end in meeting[up]) and any(not end for _, end in meeting[down])
        if up.outfall or falls_from(up) or not (down in served or in_line):
            main.turn()
            register.assume(
                main, "direction", "climbs from its first end to its last", "It was taken to flow downhill."
            )
    unsure = [main for main in register.laid if not abs(main.fall) > 0 and not (main.ends[1] in served and main.named)]
    sure = set(register.laid) - set(unsure)
    drains = {main.ends[0] for main in sure} | {node for node in meeting if node.outfall}
    fed = {main.ends[1] for main in sure}

    def rank(main: Main) -> tuple[int, bool]:
        """How little doubt there is, and whether to turn it."""
        (up, down), stub = main.ends, min(len(meeting[node]) for node in main.ends) == 1
        if down in drains and not up.outfall:
            return 4, False
        if up in fed and up not in drains:
            return 3 - stub, False
        return (1, True) if up in drains else (0, False)

    while unsure:
        best = max(rank(main)[0] for main in unsure)
        for main in [main for main in unsure if rank(main)[0] == best]:
            if rank(main)[1]:
                main.turn()
                register.assume(
                    main, "direction", "has no known fall, and is drawn away from the sewer", "It was turned round."
                )
            drains.add(main.ends[0])
            fed.add(main.ends[1])
            sure.add(main)
        unsure = [main for main in unsure if main not in sure]


def mark_outfalls(register: Register) -> None:
    """Wherever the water has no way on: at the edge of an extract, at a pumping station, or at a gap in the data."""
    register.leave_out([main for main in register.laid if main.ends[0].outfall], "leaves an outfall")
    flows = _flows(register)
    for street in (main for main in register.mains if not main.existing):
        nx.add_cycle(flows, street.ends)
    groups = nx.condensation(flows)
    for group in (groups.nodes[each]["members"] for each in groups if not groups.out_degree(each)):
        arriving = (
            [main for main in register.laid if main.ends[1] in group] if not any(n.outfall for n in group) else []
        )
        if arriving:
            node = min(arriving, key=lambda main: (not main.inverts[1] > -math.inf, main.inverts[1], main.id)).ends[1]
            node.outfall = True
            action = "It was taken as an outfall that holds no water back. Nothing below it is judged."
            register.assume(node, "outfall", "has no pipe that takes its water on", action)
    register.leave_out([main for main in register.laid if main.ends[0].outfall], "closes a ring of pipes")
