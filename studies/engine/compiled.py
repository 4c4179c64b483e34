"""A program as machine code, called through ctypes, which frees the GIL."""

import ctypes
import threading
from functools import cache, lru_cache

import llvmlite.binding as llvm
import numpy as np

from .lowering import module_text
from .program import Program

_POINTER, _COUNT = ctypes.c_void_p, ctypes.c_int64
_FUNCTION = ctypes.CFUNCTYPE(None, _POINTER, _POINTER, _COUNT, _POINTER, _COUNT, _COUNT)
_COMPILING = threading.Lock()


def lanes_for(runs: int) -> int:
    """Runs in a group: one register's worth. Any more spill to memory, and gain nothing."""
    return 1 if runs == 1 else 8 if runs > 4 and _has_wide_registers() else 4


@cache
def _has_wide_registers() -> bool:
    return bool(llvm.get_host_cpu_features().get("avx512f"))


class Kernel:
    def __init__(self, program: Program, lanes: int) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        triple = llvm.get_process_triple()
        module = llvm.parse_assembly(module_text(program, lanes, triple.startswith("x86")))
        module.verify()
        target = llvm.Target.from_triple(triple).create_target_machine(
            cpu=llvm.get_host_cpu_name(),
            features=llvm.get_host_cpu_features().flatten(),
            opt=2,
            jit=True,
        )
        self._code = llvm.create_mcjit_compiler(module, target)
        self._code.finalize_object()
        self._functions = {
            block: _FUNCTION(self._code.get_function_address(block)) for block in ("start", "step")
        }

    def __call__(
        self, block: str, memory: np.ndarray, table: np.ndarray, trace: np.ndarray, every: int
    ) -> None:
        function, records = self._functions[block], trace.shape[1]
        memory_at, table_at, trace_at = memory.ctypes.data, table.ctypes.data, trace.ctypes.data
        for group in range(len(memory)):
            function(
                memory_at + group * memory.strides[0],
                table_at,
                len(table),
                trace_at + group * trace.strides[0],
                records,
                every,
            )


_cached_kernel = lru_cache(maxsize=64)(Kernel)


def kernel_for(program: Program, lanes: int) -> Kernel:
    with _COMPILING:
        return _cached_kernel(program, lanes)
