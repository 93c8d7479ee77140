"""Arithmetic that one kernel can do in doubles, or in pairs of them with twice the digits.

A pair is stored as a complex number, whose real part is the rounded value and whose imaginary part
is the rest. Negating and halving one need nothing special.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..runtime.jit import helper


def _in_doubles(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Sums of these may be regrouped, and so run in vectors."""
    flags = "reassoc", "contract"
    return builder.fadd(builder.fmul(*args[:2], flags=flags), args[2], flags=flags)


def _in_pairs(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    add = builder.fadd
    sub = builder.fsub
    mul = builder.fmul
    double = ir.DoubleType()
    a, b, c = (context.make_complex(builder, types.complex128, x) for x in args)
    kind = ir.FunctionType(double, [double] * 3)
    fma = cgutils.get_or_insert_function(builder.module, kind, "llvm.fma.f64")
    product = mul(a.real, b.real)
    low = builder.call(fma, [a.real, b.real, builder.fneg(product)])
    low = add(low, add(mul(a.real, b.imag), mul(a.imag, b.real)))
    high = add(product, c.real)
    held = sub(high, product)
    low = add(add(low, c.imag), add(sub(product, sub(high, held)), sub(c.real, held)))
    result = context.make_complex(builder, types.complex128)
    result.real = total = add(high, low)
    result.imag = sub(low, sub(total, high))
    return result._getvalue()


@intrinsic
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c, in pairs if any of them is one."""
    kind = types.complex128 if types.complex128 in (a, b, c) else types.float64
    return kind(kind, kind, kind), _in_pairs if kind is types.complex128 else _in_doubles


@helper
def reciprocal(x: Any) -> Any:
    """A double's, and then one step of Newton's method."""
    rough = 1 / x.real
    return fused(rough, fused(-rough, x, 1.0), rough)
