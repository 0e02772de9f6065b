"""What every process of the agent does first."""

import gc
import logging
import sys
import time

from threadpoolctl import threadpool_limits


def start_logging(level: int = logging.INFO) -> None:
    """To standard error, which Ray keeps for each actor's page and passes on to the agent."""
    handler = logging.StreamHandler(sys.stderr)
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    for name in ("agent", "actors"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [handler], False
        logger.setLevel(level)


def start_actor() -> None:
    """On a cluster that we did not start, the environment may allow BLAS every core."""
    start_logging()
    threadpool_limits(1)
    gc.freeze()  # else a full collection walks all that was imported, and pauses the actor
