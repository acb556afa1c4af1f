"""Lets threads hand the GIL to one another without sleeping.

A thread that leaves a kernel while another runs Python would sleep, and waking it takes longer than most kernels do.
So it first spins for a moment, until the other enters a kernel. The flag is only a hint: the GIL does the locking.
"""

from __future__ import annotations

import ctypes
from typing import Any

from llvmlite import binding, ir

from srcore.tuning import tiling as tuning

_NAME, _WORD = "srcore_python_is_busy", ir.IntType(32)
_FLAG = ctypes.c_int32(0)
binding.add_symbol(_NAME, ctypes.addressof(_FLAG))


def take_turns(module: Any) -> None:
    """Changes the code around the GIL's release in a kernel's wrapper."""
    if "PyEval_SaveThread" not in module.globals:
        return
    flag = ir.GlobalVariable(module, _WORD, _NAME)
    steps = (step for function in module.functions for block in function.blocks for step in block.instructions)
    calls, builder, wait = (
        [step for step in steps if isinstance(step, ir.CallInstr)],
        ir.IRBuilder(),
        _wait(module, flag),
    )
    for call in calls:
        if call.callee.name == "PyEval_SaveThread":
            builder.position_after(call)
            builder.atomic_rmw("xchg", flag, _WORD(0), "monotonic")
        elif call.callee.name == "PyEval_RestoreThread":
            builder.position_before(call)
            builder.call(wait, [])


def _wait(module: Any, flag: Any) -> Any:
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), []), "srcore_wait_for_turn")
    function.linkage = "internal"
    entry, loop, end = (function.append_basic_block() for _ in range(3))
    ir.IRBuilder(entry).branch(loop)
    builder = ir.IRBuilder(loop)
    tries = builder.phi(_WORD)
    tries.add_incoming(_WORD(tuning.SPINS), entry)
    tries.add_incoming(builder.sub(tries, _WORD(1)), loop)
    is_taken = builder.icmp_signed("!=", builder.atomic_rmw("xchg", flag, _WORD(1), "monotonic"), _WORD(0))
    builder.cbranch(builder.and_(is_taken, builder.icmp_signed(">", tries, _WORD(0))), loop, end)
    ir.IRBuilder(end).ret_void()
    return function
