"""The corrections that an engineer makes by hand. Each returns a note for the history, and the change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from solver.interface import Network
from solver.problems import refuse, some

Edit = tuple[str, Callable[[Network], Network]]


def set_phases(phases: Mapping[str, str]) -> Edit:
    def change(network: Network) -> Network:
        if unknown := set(phases) - {consumer.number for consumer in network.consumers}:
            message = f"Network '{network.name}' has no consumer {some(sorted(unknown))} on all of those days."
            raise refuse("unknown_consumer", message, "Check the number and the date.")
        moved = network.with_phases(phases)
        consumers = (
            replace(c, branching=f"{len(c.phase)}-P") if c.number in phases and c.branching else c
            for c in moved.consumers
        )
        return replace(moved, consumers=tuple(consumers))

    return (
        f"Consumer {some(f'{number} on phase {phase}' for number, phase in phases.items())}",
        change,
    )


def set_switches(switches: Sequence[tuple[str, str, bool]]) -> Edit:
    """Several at once, as closing one line and opening another is only radial when both are done."""

    def change(network: Network) -> Network:
        for one, other, opened in switches:
            network = network.with_switch(one, other, opened=opened)
        return network

    return "Line " + some(
        f"{a}–{b} {'opened' if opened else 'closed'}" for a, b, opened in switches
    ), change


def set_source(substation: str, voltage_pu: float) -> Edit:
    def change(network: Network) -> Network:
        changed = (
            replace(s, source_voltage_pu=voltage_pu) if s.substation == substation else s
            for s in network.substations
        )
        return replace(network, substations=tuple(changed))

    return f"Source voltage of {substation} set to {voltage_pu:g} pu", change
