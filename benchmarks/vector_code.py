"""Counts the vector and the scalar arithmetic in the machine code of the hot kernels, on x86 or on ARM.

The counts are of instructions in the code. The scalar ones belong to the ends of rows and to setting up.
"""

from __future__ import annotations

import re
from typing import Any

from benchmarks.synthetic import dead_leaves, photograph, shaken
from srcore import super_resolve
from srcore.compute import convolution
from srcore.compute.compiler import KernelCompiler, KernelDispatcher
from srcore.engine import accumulate, evidence, mean, misfit, prior, solve
from srcore.model import sampling
from srcore.pipeline import resample
from srcore.register import pyramid
from srcore.register.photometric import differences

HOT: dict[str, Any] = {
    "accumulate": accumulate.accumulate,
    "settle": accumulate.settle_sums,
    "mean": mean.refine_mean,
    "context": prior.measure_context,
    "step": solve.gauss_newton_step,
    "misfit": misfit.measure_misfit,
    "evidence": evidence.gather_evidence,
    "paste": resample._paste,
    "filter": convolution.convolve_rows,
    "sample": sampling._sample,
    "halve": pyramid._halve,
    "differences": differences._judge,
}
_X86 = r"^\s+v?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)"
_ARM = r"^\s+f(?:add|sub|mul|div|sqrt|min|max|minnm|maxnm|mla|mls|n?madd|n?msub)"
_VECTOR, _SCALAR = rf"{_X86}ps\b|{_ARM}\s+v\d+\.4s", rf"{_X86}ss\b|{_ARM}\s+s\d"


def load_kernels() -> None:
    super_resolve(photograph(dead_leaves(96, 128, colour=True), shaken((48, 64), 8)), reference=0)


def instructions(kernel: Any) -> tuple[int, int]:
    """Vector and scalar ones. The kernel is compiled anew, since the cache keeps no assembly."""
    fresh = KernelDispatcher(kernel.py_func, targetoptions=kernel.targetoptions, pipeline_class=KernelCompiler)
    fresh.compile(signature := kernel.signatures[0])
    assembly = fresh.inspect_asm(signature)
    return len(re.findall(_VECTOR, assembly, re.MULTILINE)), len(re.findall(_SCALAR, assembly, re.MULTILINE))


def main() -> None:
    load_kernels()
    for name, kernel in HOT.items():
        print("{:15} {:4} vector and {:4} scalar instructions".format(name, *instructions(kernel)), flush=True)


if __name__ == "__main__":
    main()
