"""A large kernel is compiled once, and its callers reach it by a symbol.

Numba would copy it into each caller, to be optimised and turned into machine code again. So code
that another library keeps on disk must call kernels through `kernel_op.by_symbol`.
"""

import hashlib
import importlib
from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir

_LARGE = 350  # lines of LLVM's code; it would inline nothing longer


class Callee(NamedTuple):
    module: str
    name: str
    types: tuple[Any, ...]

    @property
    def symbol(self) -> str:
        """Numba's own names hold a counter, which differs between processes."""
        return "kernel_" + hashlib.sha256(repr(self).encode()).hexdigest()[:32]

    def load(self) -> None:
        getattr(importlib.import_module(self.module), self.name).compile(self.types)


_published: dict[str, Callee] = {}


def set_apart(result: Any, function: Any) -> None:
    """Give future callers of a fresh compile ``result`` a stub to copy, if it is large."""
    library, described = result.library, result.fndesc
    lines = str(library.get_function(described.llvm_func_name)).count("\n")
    if lines < _LARGE or "<locals>" in function.__qualname__:
        return
    module = library.codegen._create_empty_module("stub")
    stub = result.target_context.declare_function(module, described)
    stub.linkage = "linkonce_odr"
    stub.attributes.add("alwaysinline")
    builder = ir.IRBuilder(stub.append_basic_block())
    real = ir.Function(module, stub.ftype, _callee(result, function).symbol)
    builder.ret(builder.call(real, stub.args))
    # Numba reads in this module which names a library from disk defines.
    for name in described.llvm_cpython_wrapper_name, described.llvm_cfunc_wrapper_name:
        wrapper = ir.Function(module, ir.FunctionType(ir.VoidType(), []), name)
        wrapper.linkage = "linkonce_odr"
        ir.IRBuilder(wrapper.append_basic_block()).unreachable()
    library._shared_module = llvm.parse_assembly(str(module))


def publish(result: Any, function: Any) -> None:
    """Define the symbol."""
    callee, library = _callee(result, function), result.library
    llvm.add_symbol(callee.symbol, library.get_pointer_to_function(result.fndesc.llvm_func_name))
    _published[callee.symbol] = callee


def callees(result: Any) -> list[Callee]:
    """What must be loaded before a fresh compile ``result`` can be, in another process."""
    named = (each.name for each in result.library._final_module.functions)
    return [_published[name] for name in named if name in _published]


def _callee(result: Any, function: Any) -> Callee:
    return Callee(function.__module__, function.__name__, tuple(result.signature.args))
