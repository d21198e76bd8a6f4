"""One register-blocked loop, from which all the dense linear algebra is built.

At the sizes of a pilot's window, BLAS spends most of its time on set-up and LLVM's vectoriser
on remainders. So this loop is written with explicit vectors, which LLVM maps to any processor.
"""

from itertools import chain
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import intrinsic

_FEATURES = config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = binding.get_host_cpu_features().flatten()

VECTOR = 4 if "+avx512f" in _FEATURES else 2
"""Complex numbers in a register."""

STRIP = 4 * VECTOR
"""The most complex numbers that `strip` takes."""

REAL_STRIP = 2 * STRIP
"""The same for `real_strip`, which needs twice the width to keep as many sums under way."""

ITEM = 16
"""Bytes in a complex number."""

_FUSED = ("contract",)


class _Emitter:
    """Writes the loop for one count of vectors, each of `lanes` complex numbers."""

    def __init__(self, builder: Any, lanes: int, real_weights: bool) -> None:
        self.builder, self.lanes = builder, lanes
        self.weight_bytes = (0,) if real_weights else (0, 8)
        self.vector = ir.VectorType(ir.DoubleType(), 2 * lanes)

    def pointer(self, kind: Any, address: Any, offset: Any) -> Any:
        return self.builder.inttoptr(self.builder.add(address, offset), kind.as_pointer())

    def load(self, kind: Any, address: Any, offset: Any) -> Any:
        return self.builder.load(self.pointer(kind, address, offset), align=8)

    def shuffle(self, value: Any, order: list[int]) -> Any:
        mask = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
        return self.builder.shuffle_vector(value, value, mask)

    def splat(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.vector(None), scalar, ir.IntType(32)(0))
        return self.shuffle(first, [0] * 2 * self.lanes)

    def add_product(self, total: Any, left: Any, right: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(left, right, flags=_FUSED), flags=_FUSED)

    def emit(self, count: int, arguments: Any) -> None:
        builder = self.builder
        out, weights, weight_step, rows, row_step, terms, width, scale, sign, keep = arguments
        index = width.type
        # The last vector ends at `width`, and may overlap the one before it.
        offsets = [index(ITEM * self.lanes * i) for i in range(count - 1)]
        offsets.append(builder.mul(builder.sub(width, index(self.lanes)), index(ITEM)))
        with builder.goto_entry_block():
            term = builder.alloca(index)
            sums = [[builder.alloca(self.vector) for _ in range(2)] for _ in offsets]
        for variable in (term, *chain(*sums)):
            builder.store((index if variable is term else self.vector)(None), variable)
        test, body, done = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        j = builder.load(term)
        builder.cbranch(builder.icmp_signed("<", j, terms), body, done)
        with builder.goto_block(body):
            weight = builder.add(weights, builder.mul(j, weight_step))
            row = builder.add(rows, builder.mul(j, row_step))
            parts = [self.load(ir.DoubleType(), weight, index(i)) for i in self.weight_bytes]
            for offset, pair in zip(offsets, sums, strict=True):
                values = self.load(self.vector, row, offset)
                for part, total in zip(parts, pair, strict=False):
                    grown = self.add_product(builder.load(total), self.splat(part), values)
                    builder.store(grown, total)
            builder.store(builder.add(j, index(1), flags=["nsw"]), term)
            builder.branch(test)
        builder.position_at_end(done)
        turn = builder.fmul(self.splat(sign), self.vector([-1.0, 1.0] * self.lanes))
        results = []
        for offset, (by_real, by_imaginary) in zip(offsets, sums, strict=True):
            swapped = self.shuffle(
                builder.load(by_imaginary), [i ^ 1 for i in range(2 * self.lanes)]
            )
            total = self.add_product(builder.load(by_real), swapped, turn)
            before = builder.select(keep, self.load(self.vector, out, offset), self.vector(None))
            results.append(self.add_product(before, total, self.splat(scale)))
        for offset, result in zip(offsets, results, strict=True):
            builder.store(result, self.pointer(self.vector, out, offset), align=8)


def _strip_for(real_weights: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, end = arguments[6], builder.append_basic_block()
        switch = builder.switch(width, end)
        narrow = [(count, 1) for count in range(1, VECTOR)]
        most = (REAL_STRIP if real_weights else STRIP) // VECTOR
        for count, lanes in narrow + [(count, VECTOR) for count in range(1, most + 1)]:
            block = builder.append_basic_block()
            for served in range(max((count - 1) * lanes + 1, lanes), count * lanes + 1):
                switch.add_case(width.type(served), block)
            builder.position_at_end(block)
            _Emitter(builder, lanes, real_weights).emit(count, arguments)
            builder.branch(end)
        builder.position_at_end(end)
        return context.get_dummy_value()

    def typed(  # type: ignore[no-untyped-def]
        context, out, weights, weight_step, rows, row_step, terms, width, scale, sign, keep
    ):
        return types.void(*[types.intp] * 7, types.float64, types.float64, types.boolean), emit

    return intrinsic(typed)


strip = _strip_for(real_weights=False)
"""strip(out, weights, weight_step, rows, row_step, terms, width, scale, sign, keep) computes

    out[:width] = keep out[:width] + scale sum_j weights[j] rows[j, :width], for j < terms

Arrays are given by address, and steps in bytes. `width` is at most STRIP. A `sign` of -1
conjugates the weights.
"""

real_strip = _strip_for(real_weights=True)
"""`strip` for real weights, and a `width` of at most REAL_STRIP."""
