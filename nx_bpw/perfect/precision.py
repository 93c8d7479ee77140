"""Arithmetic that one kernel can do in doubles, or in pairs of them with twice the digits.

A pair is stored as a complex number, whose real part is the rounded value and whose imaginary part
is the rest. Negating and halving one need nothing special. This is double-double arithmetic
(Dekker, "A floating-point technique for extending the available precision", 1971).
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..runtime.jit import helper


def _in_doubles(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the code for a b + c in doubles. Sums of these may be regrouped, to run in vectors."""
    flags = "reassoc", "contract"
    a, b, c = args
    return builder.fadd(builder.fmul(a, b, flags=flags), c, flags=flags)


def _in_pairs(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit the code for a b + c in pairs. Nothing may be regrouped, or the errors would be lost."""
    add = builder.fadd
    sub = builder.fsub
    mul = builder.fmul
    double = ir.DoubleType()
    a, b, c = (context.make_complex(builder, types.complex128, x) for x in args)
    kind = ir.FunctionType(double, [double] * 3)
    fma = cgutils.get_or_insert_function(builder.module, kind, "llvm.fma.f64")
    # The product of the leading parts, its exact rounding error, and the cross terms.
    product = mul(a.real, b.real)
    low = builder.call(fma, [a.real, b.real, builder.fneg(product)])
    low = add(low, add(mul(a.real, b.imag), mul(a.imag, b.real)))
    # The sum with c's leading part, and its exact rounding error.
    high = add(product, c.real)
    held = sub(high, product)
    low = add(add(low, c.imag), add(sub(product, sub(high, held)), sub(c.real, held)))
    # Split the result again into its rounded value and the rest.
    total = add(high, low)
    result = context.make_complex(builder, types.complex128)
    result.real = total
    result.imag = sub(low, sub(total, high))
    return result._getvalue()


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a b + c inside a kernel: as a pair if any of the three is one, and else a double."""
    pair = types.complex128
    if pair in (a, b, c):
        return pair(pair, pair, pair), _in_pairs
    double = types.float64
    return double(double, double, double), _in_doubles


@helper
def reciprocal(x: Any) -> Any:
    """Return 1 / x in the precision of x, by a step of Newton's method from that of a double."""
    rough = 1 / x.real
    return fused(rough, fused(-rough, x, 1.0), rough)
