"""Infer the states of a hidden Markov chain, in few enough NumPy calls for the engine's threads."""

import math

import numpy as np

from cagelink.dsp.features import Floats


def filtered(likelihoods: Floats, transitions: Floats, start: Floats) -> Floats:
    """Return each step's probabilities, as (steps, states), given the steps up to it.

    The steps are cut into blocks that advance side by side, so n steps take about 3 √n calls.
    """
    steps, states = likelihoods.shape
    length = math.isqrt(steps) + 1
    padded = np.pad(likelihoods, ((0, -steps % length), (0, 0)), constant_values=1)
    blocks = padded.reshape(-1, length, states).transpose(1, 0, 2)
    across = np.tile(np.eye(states), (blocks.shape[1], 1, 1))
    for step in blocks:
        across = (across.reshape(-1, states) @ transitions).reshape(across.shape) * step[:, None]
        across /= across.max(axis=(1, 2), keepdims=True)
    before = [start]
    for block in across[:-1]:
        before.append((reached := before[-1] @ block) / reached.sum())
    now, result = np.array(before), np.empty_like(blocks)
    for number, step in enumerate(blocks):
        now = (now @ transitions) * step
        result[number] = now = now / now.sum(axis=1, keepdims=True)
    return result.transpose(1, 0, 2).reshape(-1, states)[:steps]


def smoothed(likelihoods: Floats, transitions: Floats, start: Floats) -> tuple[Floats, float]:
    """Return each step's probabilities given all steps, and the logarithm of the evidence.

    Every likelihood and transition must be above zero.
    """
    forward = filtered(likelihoods, transitions, start)
    backward = filtered(likelihoods[::-1], transitions.T, np.full(len(start), 1 / len(start)))
    expected = np.vstack([start, forward[:-1]]) @ transitions
    both = expected * backward[::-1]
    evidence = float(np.log(np.sum(expected * likelihoods, axis=1)).sum())
    return both / both.sum(axis=1, keepdims=True), evidence
