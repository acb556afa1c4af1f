"""Runs every measurement of speed and memory, each in a process of its own."""

import os
import subprocess
import sys

for name in ("speed", "scaling", "command", "memory", "kernels", "vector_code", "boards"):
    print(f"\n{name}", flush=True)
    command = [sys.executable, "-m", f"benchmarks.{name}"]
    subprocess.run(command, env={"OPENBLAS_NUM_THREADS": "1"} | os.environ, check=True)
