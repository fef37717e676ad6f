"""Evaluating a tape, and differentiating it forwards and backwards."""

import math
from typing import NamedTuple

import numpy as np

from mdlc.arrays import Array

ALLOCATES = True
OPERATIONS = (
    "given", "*", "+", "-", "/", "^", "exp", "log", "sign", "max", "<", "<=", "==",
    "erfc", "sin", "cos", "atan", "tanh",
)  # fmt: skip
(
    _GIVEN, _TIMES, _PLUS, _MINUS, _OVER, _POWER, _EXP, _LOG, _SIGN, _MAX, _LESS, _AT_MOST, _EQUAL, _ERFC, _SIN, _COS,
    _ATAN, _TANH,
) = range(len(OPERATIONS))  # fmt: skip


class Tape(NamedTuple):
    """Step i sets values[i] from values[left[i]] and values[right[i]]. Inputs come first; constants stay."""

    operations: Array
    left: Array
    right: Array
    values: Array


def _step(operation: int, x: float, y: float) -> tuple[float, float, float]:
    """The value, and its derivatives in x and in y. At a tie, max follows y, as Dynare does."""
    if operation == _TIMES:
        return x * y, y, x
    if operation == _PLUS:
        return x + y, 1.0, 1.0
    if operation == _MINUS:
        return x - y, 1.0, -1.0
    if operation == _OVER:
        return x / y, 1 / y, -x / y / y
    if operation == _POWER:
        value = x**y
        in_base = y * value / x if x != 0 else (y * x ** (y - 1) if y != 0 else 0.0)
        return value, in_base, value * np.log(x) if x > 0 else 0.0
    if operation == _EXP:
        return np.exp(x), np.exp(x), 0.0
    if operation == _LOG:
        return np.log(x), 1 / x, 0.0
    if operation == _SIGN:
        return np.sign(x), 0.0, 0.0
    if operation == _MAX:
        return (x, 1.0, 0.0) if x > y else (y + 0 * x, 0.0, 1.0)
    if operation == _ERFC:
        return math.erfc(x), -2 / math.sqrt(math.pi) * np.exp(-x * x), 0.0
    if operation == _SIN:
        return np.sin(x), np.cos(x), 0.0
    if operation == _COS:
        return np.cos(x), -np.sin(x), 0.0
    if operation == _ATAN:
        return np.arctan(x), 1 / (1 + x * x), 0.0
    if operation == _TANH:
        return np.tanh(x), 1 - np.tanh(x) ** 2, 0.0
    holds = x < y if operation == _LESS else x <= y if operation == _AT_MOST else x == y
    return 1.0 if holds else 0.0, 0.0, 0.0


def evaluate(tape: Tape, values: Array, slopes: Array, start: int, stop: int) -> None:
    """Fill the `values` of those steps, and the `slopes` (steps, 2) of each in its two arguments."""
    operations, left, right = tape.operations, tape.left, tape.right
    for i in range(start, stop):
        if operations[i] != _GIVEN:
            values[i], slopes[i, 0], slopes[i, 1] = _step(operations[i], values[left[i]], values[right[i]])


def pull_back(tape: Tape, slopes: Array, adjoints: Array, stop: int) -> None:
    """Pass the adjoints of the steps before `stop` on to the inputs."""
    operations, left, right = tape.operations, tape.left, tape.right
    for i in range(stop - 1, -1, -1):
        if operations[i] != _GIVEN and adjoints[i] != 0:
            adjoints[left[i]] += adjoints[i] * slopes[i, 0]
            adjoints[right[i]] += adjoints[i] * slopes[i, 1]


def tangents(tape: Tape, slopes: Array, first: int, count: int, stop: int) -> Array:
    """The derivative of each step before `stop` in the `count` inputs from the `first`: (stop, count)."""
    found, moves = np.zeros((stop, count)), np.zeros(stop, np.bool_)
    for k in range(count):
        found[first + k, k], moves[first + k] = 1.0, True
    for i in range(stop):
        for side in range(2 if tape.operations[i] != _GIVEN else 0):
            source, slope = tape.right[i] if side else tape.left[i], slopes[i, side]
            if moves[source]:
                moves[i] = True
                for k in range(count):
                    found[i, k] += slope * found[source, k]
    return found
