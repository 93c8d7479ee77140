"""Multiplying and adding modulo primes below 2^50, on rows of eight doubles.

Residues are signed. A quotient is rounded from an estimate that is off by less than 1/4, so they
stay below 3/4 of the prime. The remainder is a small difference of two products of 100 bits. A
fused multiply-add takes it exactly. Without that instruction, the factors are split in halves.

Dekker, "A floating-point technique for extending the available precision", 1971.
"""

import re
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 8  # doubles in a row
_HALF = 2.0**25  # the unit of a factor's upper half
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
    """Return whether the target has a fused multiply-add instruction.

    Without one, LLVM would call the C library for each lane.
    """
    return not re.search(r"\b_?fma\b", codegen._tm.emit_assembly(binding.parse_assembly(_PROBE)))


def _rounder(unit: float) -> Any:
    """Return a vector that rounds to a multiple of `unit` if it is added and taken off again."""
    return ir.Constant(_VECTOR, [1.5 * 2.0**52 * unit] * LANES)


def _fused(builder: Any, a: Any, b: Any, c: Any, p: Any, inverse: Any) -> Any:
    """Emit a b + c modulo p, with fused multiply-adds."""
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    fma = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fma.v{LANES}f64")
    high = builder.fmul(a, b)
    low = builder.call(fma, [a, b, builder.fneg(high)])  # what the rounding of a b lost
    rounded = builder.call(fma, [builder.fadd(high, c), inverse, _rounder(1)])
    minus_quotient = builder.fsub(_rounder(1), rounded)
    rest = builder.call(fma, [minus_quotient, p, high])
    return builder.fadd(rest, builder.fadd(low, c))


def _split(builder: Any, a: Any, b: Any, c: Any, p: Any, inverse: Any) -> Any:
    """Emit a b + c modulo p, with the factors split in halves.

    Products of halves have 50 bits, so they and their sums at one scale are exact.
    """
    add = builder.fadd
    sub = builder.fsub
    mul = builder.fmul

    def rounded(x: Any, unit: float) -> Any:
        """Emit x rounded to a multiple of `unit`."""
        return sub(add(x, _rounder(unit)), _rounder(unit))

    def parts(x: Any, y: Any) -> tuple[Any, ...]:
        """Emit the high, middle and low parts of x y, each of which is exact."""
        x_high = rounded(x, _HALF)
        y_high = rounded(y, _HALF)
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
        """Emit the vector operations."""

        def row(which: int, index: Any) -> Any:
            """Return a pointer to a row of the array that is argument number `which`."""
            data = context.make_array(signature.args[which])(context, builder, args[which]).data
            start = builder.gep(data, [builder.mul(index, index.type(LANES))])
            return builder.bitcast(start, _VECTOR.as_pointer())

        places = [row(0, i) for i in args[2:5]]  # rows x, y and z
        places += [row(5, args[1].type(i)) for i in (0, 1)]  # the moduli and their inverses
        operands = [builder.load(place, align=8, typ=_VECTOR) for place in places]
        reduced = _fused if _fuses(context.codegen()) else _split
        builder.store(reduced(builder, *operands), row(0, args[1]), align=8)
        return context.get_dummy_value()

    return types.void(rows, *[types.int64] * 4, moduli), generate
