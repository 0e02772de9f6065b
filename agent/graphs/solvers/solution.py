"""What every solver returns."""

from dataclasses import dataclass

from agent.blocks import Flags, Floats


@dataclass(frozen=True)
class Solution:
    """The coefficients reached, their objective, and whether the solver converged."""

    coefficients: Floats  # (targets, inputs)
    objective: Floats  # (targets,); 0 for no coefficients, as the target's own power is left out
    converged: Flags  # (targets,)
