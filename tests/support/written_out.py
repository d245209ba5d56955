"""Cases with readings written out one by one, and an estimator that is told its uncertainty."""

from dataclasses import replace

import numpy as np

from solver.estimation.situation import Uncertainty
from solver.flow.accounts import Losses
from solver.solving import solve_with
from tests.support import by_hand


def case_of(network, kw=None, kvar=None, volts=None, interval=60):
    """Each quantity maps a channel to its steps. A channel is "meter", or "meter.a" for a phase.

    Reactive power is zero on the channels that have `kw`, unless it is given.
    """
    kw = kw or {}
    volts = volts or {}
    kvar = dict.fromkeys(kw, 0) | (kvar or {})
    channels = {}
    for name in kw | kvar | volts:
        meter_id, _, phase = name.partition(".")
        channels[meter_id, phase] = by_hand.Read(
            p_kw=kw.get(name, np.nan),
            q_kvar=kvar.get(name, np.nan),
            voltage_v=volts.get(name, np.nan),
        )
    return by_hand.case_of(network, channels, interval=interval)


def solve_unfitted(case, **changes):
    """A load flow of readings and expectations as they stand, with `changes` to its estimate."""
    return solve_with(case, lambda situation: replace(situation.plain(), **changes))


def solve_uncertain(case, *, node_sd_v=0, loss_sd_w=0, loss_excess_w=0, model_error_v=0):
    """`solve_unfitted`, with this uncertainty. Each value is broadcast to its field's shape."""
    (circuit,) = case.network.circuits
    steps = len(case.timestamps)
    feeders = len(circuit.feeders)
    uncertainty = Uncertainty(
        node_sd_v=np.zeros((len(circuit.tree.parent), 3, steps)) + node_sd_v,
        loss_excess_w=Losses.zeros(feeders, steps).values + loss_excess_w,
        loss_sd_w=np.zeros((feeders + 1, steps)) + loss_sd_w,
        model_error_v=model_error_v,
    )
    return solve_unfitted(case, uncertainty=uncertainty, exact=False)
