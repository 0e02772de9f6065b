"""The `causewatch` command with a comparison of causal graphs that never finds a difference."""

from unittest.mock import patch

from agent.cli import main
from agent.diagnosing.comparison import Comparison, Difference

# At import, since each of scan's spawned processes imports the main module but does not run it.
# Unlike an assignment, `patch` fails if there is no such method.
patch.object(Comparison, "into", lambda *_, **__: Difference()).start()

if __name__ == "__main__":
    main()
