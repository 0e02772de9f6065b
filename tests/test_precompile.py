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


def test_it_reaches_every_kernel_that_the_default_detectors_call():
    missed = subprocess.check_output([sys.executable, "-c", CHECK], text=True)
    assert missed.split() == ["agent.detecting.opuad_published"]
