"""Multiplying and adding modulo primes below 2^50, on rows of eight doubles.

Residues are signed. A quotient is rounded from an estimate that is off by less than 1/4, so they
stay below 3/4 of the prime. The remainder is a small difference of two products of 100 bits. A
fused multiply-add takes it exactly. Without that instruction, the factors are split in halves.
"""

import re
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PROBE = """
declare double @llvm.fma.f64(double, double, double)
define double @probe(double %a, double %b, double %c) {
  %result = call double @llvm.fma.f64(double %a, double %b, double %c)
  ret double %result
}
"""


@cache
def _fuses(codegen: Any) -> bool:
    """Whether the target has the instruction. Otherwise LLVM calls the C library for each lane."""
    return not re.search(r"\b_?fma\b", codegen._tm.emit_assembly(binding.parse_assembly(_PROBE)))


def _rounder(unit: float) -> Any:
    """Adding this and taking it off again rounds to a multiple of `unit`."""
    return ir.Constant(_VECTOR, [1.5 * 2.0**52 * unit] * LANES)


def _fused(builder: Any, a: Any, b: Any, c: Any, p: Any, inverse: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fma = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fma.v{LANES}f64")
    high = builder.fmul(a, b)
    low = builder.call(fma, [a, b, builder.fneg(high)])
    rounded = builder.call(fma, [builder.fadd(high, c), inverse, _rounder(1)])
    rest = builder.call(fma, [builder.fsub(_rounder(1), rounded), p, high])
    return builder.fadd(rest, builder.fadd(low, c))


def _split(builder: Any, a: Any, b: Any, c: Any, p: Any, inverse: Any) -> Any:
    """Products of halves have 50 bits, so they and their sums at one scale are exact."""
    add = builder.fadd
    sub = builder.fsub
    mul = builder.fmul

    def rounded(x: Any, unit: float) -> Any:
        return sub(add(x, _rounder(unit)), _rounder(unit))

    def parts(x: Any, y: Any) -> tuple[Any, ...]:
        x_high = rounded(x, 2.0**25)
        y_high = rounded(y, 2.0**25)
        x_low = sub(x, x_high)
        y_low = sub(y, y_high)
        middle = add(mul(x_high, y_low), mul(x_low, y_high))
        return mul(x_high, y_high), middle, mul(x_low, y_low)

    quotient = rounded(mul(add(mul(a, b), c), inverse), 1)
    high, middle, low = map(sub, parts(a, b), parts(quotient, p))
    return add(add(high, middle), add(low, c))


@intrinsic
def multiply_add(typing: Any, rows: Any, out: Any, x: Any, y: Any, z: Any, moduli: Any) -> Any:
    """Set rows[out] to rows[x] * rows[y] + rows[z], modulo moduli[0]. moduli[1] is its inverse."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def row(which: int, index: Any) -> Any:
            data = context.make_array(signature.args[which])(context, builder, args[which]).data
            start = builder.gep(data, [builder.mul(index, index.type(LANES))])
            return builder.bitcast(start, _VECTOR.as_pointer())

        places = [row(0, i) for i in args[2:5]] + [row(5, args[1].type(i)) for i in (0, 1)]
        operands = [builder.load(place, align=8, typ=_VECTOR) for place in places]
        reduced = _fused if _fuses(context.codegen()) else _split
        builder.store(reduced(builder, *operands), row(0, args[1]), align=8)
        return context.get_dummy_value()

    return types.void(rows, *[types.int64] * 4, moduli), generate
