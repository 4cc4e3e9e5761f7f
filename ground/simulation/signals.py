"""The true value of a simulated input or parameter over time."""

import zlib

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.simulation.keys import SimulationSection
from sigmasat.ground.simulation.lighting import Lighting, flux_W_m2


def generator(seed: int, purpose: str, *more: int) -> np.random.Generator:
    """A stream of its own, so that adding a sensor changes no other noise."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode()), *more])


def middles_s(simulation: SimulationSection, time_s: Floats) -> Floats:
    """A row's inputs hold over the interval that ends at it, so they are read mid-interval."""
    return np.maximum(time_s - simulation.step_s / 2.0, 0.0)


def signal_values(
    simulation: SimulationSection, name: str, time_s: Floats, lighting: Lighting
) -> Floats:
    values = values_without_flux(simulation, name, time_s)
    for term in simulation.signals[name].flux:
        values += term.gain * flux_W_m2(lighting, term.source, term.normal_body)
    return values


def values_without_flux(simulation: SimulationSection, name: str, time_s: Floats) -> Floats:
    signal = simulation.signals[name]
    values = signal.constant + signal.sine_amplitude * np.sin(
        2 * np.pi * time_s / signal.sine_period_s
    )
    middle_s = middles_s(simulation, time_s)
    if signal.steps:
        starts_s, levels = np.array([[-np.inf, 0.0], *signal.steps]).T
        phase_s = middle_s % signal.repeat_s if signal.repeat_s else middle_s
        values += levels[np.searchsorted(starts_s, phase_s, side="right") - 1]
    if signal.random_sigma:
        holds, of_row = np.unique(
            (middle_s // signal.random_hold_s).astype(int), return_inverse=True
        )
        draws = [generator(simulation.seed, f"level {name}", hold).normal() for hold in holds]
        values += signal.random_sigma * np.array(draws)[of_row]
    return values
