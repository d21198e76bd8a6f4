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

VECTOR, HEIGHT, _ACROSS = (4, 4, 3) if "+avx512f" in _FEATURES else (2, 3, 2)
"""Complex numbers in a register, and a tile's most rows and registers: its sums must all fit."""

WIDTH = _ACROSS * VECTOR
"""A tile's most columns."""

ITEM = 16
"""Bytes in a complex number."""

_FUSED = ("contract",)


class _Emitter:
    """Writes the loop for one count of vectors, each of `lanes` complex numbers."""

    def __init__(self, builder: Any, lanes: int, real_weights: bool) -> None:
        self.builder, self.lanes = builder, lanes
        self.parts = (0,) if real_weights else (0, 8)  # of a weight, in bytes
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
        out, out_step, left, left_step, term_step, right, right_step = arguments[:7]
        terms, height, width, scale, sign, keep = arguments[7:]
        index = width.type
        # The last vector ends at `width`, and the last row is repeated. Reads precede all writes.
        offsets = [index(ITEM * self.lanes * i) for i in range(count - 1)]
        offsets.append(builder.mul(builder.sub(width, index(self.lanes)), index(ITEM)))
        last = builder.sub(height, index(1))
        rows = [
            builder.select(builder.icmp_signed("<", last, index(i)), last, index(i))
            for i in range(HEIGHT)
        ]
        starts = [builder.add(left, builder.mul(row, left_step)) for row in rows]
        entry, test, body, done = builder.block, *(builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        term = builder.phi(index)
        sums = [[[builder.phi(self.vector) for _ in self.parts] for _ in offsets] for _ in rows]
        for variable in (term, *chain(*chain(*sums))):
            variable.add_incoming(variable.type(None), entry)
        builder.cbranch(builder.icmp_signed("<", term, terms), body, done)
        builder.position_at_end(body)
        across = builder.add(right, builder.mul(term, right_step))
        values = [self.load(self.vector, across, offset) for offset in offsets]
        for start, own in zip(starts, sums, strict=True):
            address = builder.add(start, builder.mul(term, term_step))
            for i, part in enumerate(self.parts):
                weight = self.splat(self.load(ir.DoubleType(), address, index(part)))
                for value, total in zip(values, own, strict=True):
                    total[i].add_incoming(self.add_product(total[i], weight, value), body)
        term.add_incoming(builder.add(term, index(1), flags=["nsw"]), body)
        builder.branch(test)
        builder.position_at_end(done)
        signs, results = builder.fmul(self.splat(sign), self.vector([-1.0, 1.0] * self.lanes)), []
        for row, own in zip(rows, sums, strict=True):
            target = builder.add(out, builder.mul(row, out_step))
            for offset, (total, *imaginary) in zip(offsets, own, strict=True):
                for each in imaginary:
                    swapped = self.shuffle(each, [i ^ 1 for i in range(2 * self.lanes)])
                    total = self.add_product(total, swapped, signs)
                place = self.pointer(self.vector, target, offset)
                before = builder.select(keep, builder.load(place, align=8), self.vector(None))
                results.append((self.add_product(before, total, self.splat(scale)), place))
        for result, place in results:
            builder.store(result, place, align=8)


def _tile_for(real_weights: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, end = arguments[9], builder.append_basic_block()
        switch, least = builder.switch(width, end), 1
        narrow = [(1, 1, 1), (2, 2, 3)][: VECTOR // 2]
        wide = [(count, VECTOR, count * VECTOR) for count in range(1, _ACROSS + 1)]
        for count, lanes, most in narrow + wide:
            block = builder.append_basic_block()
            for served in range(least, most + 1):
                switch.add_case(width.type(served), block)
            builder.position_at_end(block)
            _Emitter(builder, lanes, real_weights).emit(count, arguments)
            builder.branch(end)
            least = most + 1
        builder.position_at_end(end)
        return context.get_dummy_value()

    def typed(  # type: ignore[no-untyped-def]
        context, out, out_step, left, left_step, term_step, right, right_step,
        terms, height, width, scale, sign, keep,
    ):  # fmt: skip
        return types.void(*[types.intp] * 10, types.float64, types.float64, types.boolean), emit

    return intrinsic(typed)


tile = _tile_for(real_weights=False)
"""out[:height, :width] = keep out + scale left[:height, :terms] @ right[:terms, :width].

The arguments are out and its step from row to row; left, and its steps from row to row and from
term to term; right and its step; terms, height, width; scale, sign, keep. Arrays are given by
address, and steps in bytes. A `sign` of -1 conjugates `left`. `out` may be `right`.
"""

real_tile = _tile_for(real_weights=True)
"""`tile` for a real `left`."""
