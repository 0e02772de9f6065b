"""Kernels are compiled once: at install, or by the first process that needs them."""

import os
import subprocess
import sys

CHECK = """
import sys
from agent.precompile import precompile
from numba.core.dispatcher import Dispatcher

precompile()
for name, module in list(sys.modules.items()):
    if name.startswith(("agent.models", "agent.learning", "agent.detecting", "agent.diagnosing")):
        kernels = [k for k in vars(module).values() if isinstance(k, Dispatcher)]
        plain = [f for f in vars(module).values() if getattr(f, "__module__", "") == name]
        members = [m for f in plain for m in (f, *vars(f).values()) if f not in kernels]
        called = {n for m in members if hasattr(m, "__code__") for n in m.__code__.co_names}
        for kernel in kernels:
            if kernel.__name__ in called and not kernel.signatures:
                print(name)
"""
RACE = """
from agent.detecting.runs import graded

print(flush=True)
input()
graded(0.5)
print(graded.stats.cache_misses.total())
"""


def test_precompile_reaches_every_kernel_that_the_default_detectors_call():
    missed = subprocess.check_output([sys.executable, "-c", CHECK], text=True)
    assert missed.split() == ["agent.detecting.opuad_published"]


def test_of_two_processes_that_need_a_kernel_one_compiles_it(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    both = [subprocess.Popen([sys.executable, "-c", RACE], env=environment, **pipes) for _ in "ab"]
    for process in both:
        process.stdout.readline()
    for process in both:
        print(file=process.stdin, flush=True)
    assert sorted(int(process.communicate()[0]) for process in both) == [0, 1]
