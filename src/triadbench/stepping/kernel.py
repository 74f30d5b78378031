"""The compiled loop that steps every model.

Members lie along the last axis of each array, real and imaginary parts in separate rows. One
vector of members stays in registers for a chunk of steps, whose normal draws stay in the L1 cache
and serve every group of models that shares them.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba import njit

from triadbench.models.triad_increment import PATTERNS, UNIT_DRIFTS, modal_energies, noise_entries
from triadbench.stepping import midpoint
from triadbench.stepping.compilation import compile_cached
from triadbench.stepping.lanes import WIDTH, any_positive, load, store, traced
from triadbench.stepping.normals import draw
from triadbench.stepping.ssprk3 import ssprk3

BUFFER_ROWS = 256
_MATRIX = "f8[:, ::1]"
ADVANCE_SIGNATURE = (
    f"void({_MATRIX}, {_MATRIX}, {_MATRIX}, i8, {_MATRIX}, i8[::1], f8[::1],"
    " i8, i8, i8, i8, i8, f8[:, :, :, :])"
)


def _with_noise(formula: Callable[..., Any]) -> Any:
    """The formula, its last argument `noise` replaced by `pattern, amplitudes, normals`."""
    return traced(lambda *x: formula(*x[:-3], noise_entries(PATTERNS[x[-3]], *x[-2:])))


_ssprk3_step = _with_noise(
    lambda u, drift, unit, noise: ssprk3(u, UNIT_DRIFTS[unit] or drift, noise)
)
_start, _finish = _with_noise(midpoint.start), traced(midpoint.finish)
_fixed_point, _newton = _with_noise(midpoint.fixed_point), _with_noise(midpoint.newton)
_restart = traced(midpoint.restart)
_energies = traced(lambda u, factors: list(map(operator.mul, modal_energies(u), factors)))
_scaled = traced(lambda values, factor: [value * factor for value in values])


@njit(inline="always")
def _midpoint_step(u: Any, drift: Any, pattern: int, amplitudes: Any, normals: Any) -> Any:
    iterate = _start(u, drift, pattern, amplitudes, normals)
    for _ in range(midpoint.FIXED_POINT_ITERATIONS):
        if not any_positive(iterate[6]):
            return _finish(iterate, u)
        iterate = _fixed_point(iterate, u, drift, pattern, amplitudes, normals)
    iterate = _restart(iterate)
    for _ in range(midpoint.NEWTON_ITERATIONS):
        if not any_positive(iterate[6]):
            break
        iterate = _newton(iterate, u, drift, pattern, amplitudes, normals)
    return _finish(iterate, u)


@njit(inline="always")
def _aligned_buffer() -> Any:
    memory = np.empty((BUFFER_ROWS + 1) * WIDTH + 8)
    offset = (64 - np.int64(memory.ctypes.data) % 64) // 8
    return memory[offset : offset + (BUFFER_ROWS + 1) * WIDTH].reshape(BUFFER_ROWS + 1, WIDTH)


def build_advance(scheme: str, unit_drift: int, pattern: int, motions: int) -> Callable[..., None]:
    """The loop for one scheme, kind of drift and pattern of zeros in M, not yet compiled.

    It takes the steps `start` to `stop` of a schedule, in the lanes `first_lane` to `last_lane`.
    Segment s of the schedule ends at step ends[s] and has the time step stretches[s] × dt; the
    modal energies at its end go to saved[group, lane, s]. The normals are the rows of `given` if
    it has any, and otherwise come from `streams`, which had given `drawn` of them at step 0.
    """
    implicit, noise_rows = scheme == "midpoint", len(PATTERNS[pattern]) * motions

    def advance(
        states: Any,
        table: Any,
        streams: Any,
        drawn: int,
        given: Any,
        ends: Any,
        stretches: Any,
        first_segment: int,
        start: int,
        stop: int,
        first_lane: int,
        last_lane: int,
        saved: Any,
    ) -> None:
        buffer = _aligned_buffer()
        energies = np.empty((3, WIDTH))
        chunk = BUFFER_ROWS // max(motions, 1)
        for lane in range(first_lane, last_lane, WIDTH):
            segment, done = first_segment, start
            while done < stop:
                count = min(chunk, stop - done, ends[segment] - done)
                if len(given):
                    for step in range(count):
                        normals = load(given, (done + step) * motions, lane, motions)
                        store(buffer, step * motions, 0, normals)
                elif motions:
                    draw(streams, lane, drawn + done * motions, count * motions, buffer)
                done += count
                stretch = stretches[segment]
                for group in range(len(saved)):
                    row = group * (6 + noise_rows)
                    drift = _scaled(load(table, row, lane, 3), stretch)
                    amplitudes = _scaled(load(table, row + 6, lane, noise_rows), np.sqrt(stretch))
                    u = load(states, 6 * group, lane, 6)
                    for step in range(count):
                        normals = load(buffer, step * motions, 0, motions)
                        if implicit:
                            u = _midpoint_step(u, drift, pattern, amplitudes, normals)
                        else:
                            u = _ssprk3_step(u, drift, unit_drift, pattern, amplitudes, normals)
                    store(states, 6 * group, lane, u)
                    if done == ends[segment]:
                        store(energies, 0, 0, _energies(u, load(table, row + 3, lane, 3)))
                        for offset in range(min(WIDTH, saved.shape[1] - lane)):
                            for mode in range(3):
                                saved[group, lane + offset, segment, mode] = energies[mode, offset]
                if done == ends[segment]:
                    segment += 1

    return advance


def _fill(streams: Any, drawn: int, out: Any) -> None:
    buffer = _aligned_buffer()
    for done in range(0, len(out), BUFFER_ROWS):
        count = min(BUFFER_ROWS, len(out) - done)
        for lane in range(0, out.shape[1], WIDTH):
            draw(streams, lane, drawn + done, count, buffer)
            for row in range(count):
                store(out, done + row, lane, load(buffer, row, 0, 1))


@cache
def advance_kernel(scheme: str, unit_drift: int, pattern: int, motions: int) -> Any:
    variant = repr((scheme, unit_drift, pattern, motions))
    return compile_cached(
        build_advance(scheme, unit_drift, pattern, motions), ADVANCE_SIGNATURE, variant
    )


@cache
def normals_kernel() -> Any:
    """`fill(streams, drawn, out)`: the streams' next normals, a row of `out` for each draw."""
    return compile_cached(_fill, f"void({_MATRIX}, i8, {_MATRIX})", "normals")
