"""Starting a private Ray, or joining a cluster.

Ray reads its settings from the environment as it is imported, so this module imports it late, and
`cluster` must be entered before any module that imports Ray.
"""

import hashlib
import logging
import os
import re
import shutil
import site
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from actors.reaper import kill, reaping
from agent.config.cluster import Cluster
from agent.errors import InputError
from agent.storage.directory import token

log = logging.getLogger(__name__)

_STARTS = 3
_OBJECT_STORE_BYTES = 512 << 20
_LONGEST_TEMP_FOLDER = 24  # Ray adds 80 bytes to it, and a socket's path ends at 107
_KEPT_WORKER_LOGS = 100
_WORKER_LOG = re.compile(r"(?:python-core-)?worker-.*[-_](\d+)\.|event_\w+_(\d+)\.")

_ALWAYS = {
    "RAY_AUTH_MODE": "token",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_DEDUP_LOGS": "0",
    "RAY_DISABLE_WORKER_LOG_PREFIX": "1",
}
_EMBEDDED = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # the only way to keep Ray off the LAN address
    "RAY_ROTATION_MAX_BYTES": str(4 << 20),
    "RAY_ROTATION_BACKUP_COUNT": "1",
    "RAY_task_events_max_num_task_in_gcs": "2000",
    "RAY_worker_niceness": "0",  # at Ray's 15, any other program would starve the gateway
    # A training worker gives its memory back after half a minute without work.
    "RAY_num_workers_soft_limit": "0",
    "RAY_idle_worker_killing_time_threshold_ms": "30000",
    # Else each of Ray's threads keeps memory of its own, and old objects fill the store.
    "MALLOC_ARENA_MAX": "1",
    "RAY_free_objects_batch_size": "1",
    # The processes are the parallelism; threads inside them would only fight for the cores.
    **dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
    ),
}


@dataclass(frozen=True)
class Running:
    """How to look at the cluster. `logs` is known only for an embedded one."""

    dashboard: str | None
    token_file: str | None
    logs: Path | None

    def prune_logs(self) -> None:
        """Ray rotates each log, but every training worker leaves new ones."""
        dead = [
            path
            for path in (self.logs.rglob("*") if self.logs else ())
            if (match := _WORKER_LOG.match(path.name))
            and not psutil.pid_exists(int(match[1] or match[2]))
        ]
        with suppress(FileNotFoundError):  # Ray moves some itself; the next time will do
            for path in sorted(dead, key=lambda path: path.stat().st_mtime)[:-_KEPT_WORKER_LOGS]:
                path.unlink()


def private_environment(home: Path) -> dict[str, str]:
    """The variables under which Ray listens on loopback alone and calls no other host."""
    home.mkdir(0o700, exist_ok=True)
    # Without this file in its HOME, Ray's head asks the clouds' metadata addresses who it is.
    (home / "ray_bootstrap_config.yaml").write_text("{}")
    environment = {
        **_ALWAYS,
        **_EMBEDDED,
        "HOME": str(home),
        "RAY_AUTH_TOKEN_PATH": str(home / "token"),
        "RAY_AUTH_TOKEN": token(home / "token"),
        "PYTHONUSERBASE": site.getuserbase(),
    }
    # For a read-only package numba caches under the user's home, where `scan` looks too.
    if "XDG_CACHE_HOME" not in os.environ and os.access(user := Path("~").expanduser(), os.W_OK):
        environment["XDG_CACHE_HOME"] = str(user / ".cache")
    return environment


@contextmanager
def cluster(
    settings: Cluster, home: Path, namespace: str, *, quiet: bool = False
) -> Iterator[Running]:
    """Enter on the main thread: Linux ends Ray's processes with the thread that started them."""
    folder = None if settings.address else _temp_folder(home)
    os.environ.update(private_environment(home) if folder else _joining_environment(settings))
    import ray

    init = partial(
        ray.init, namespace=namespace, logging_level=logging.ERROR, log_to_driver=not quiet
    )
    with chdir("/"):  # Ray's workers import from its working directory before all else
        context = _start(init, settings, folder) if folder else _join(init, settings)
    with ExitStack() as stack:
        if folder:
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            stack.enter_context(reaping())
        stack.callback(ray.shutdown)
        yield Running(
            f"http://{context.dashboard_url}" if context.dashboard_url else None,
            os.environ.get("RAY_AUTH_TOKEN_PATH"),
            folder / "session_latest" / "logs" if folder else None,
        )


def _start(init: Callable[..., Any], settings: Cluster, folder: Path) -> Any:
    """Ray gives its parts a fixed time to come up, which a slow or busy machine can miss."""
    others = set(psutil.Process().children(recursive=True))
    for _ in range(_STARTS):
        try:
            return init(**_embedded(settings, folder))
        except Exception as error:  # Ray raises the bare class
            failure = error
            log.warning("Ray did not come up: %s", error)
            kill(set(psutil.Process().children(recursive=True)) - others)
    raise SystemExit(
        f"causewatch: Ray did not start in {_STARTS} tries ({failure}). "
        f"Its logs are in {folder}/session_latest/logs"
    )


def _join(init: Callable[..., Any], settings: Cluster) -> Any:
    try:
        return init(address=settings.address)
    except Exception as error:  # of many kinds, by how far it came
        raise InputError(
            f"cannot join the Ray cluster at {settings.address}: check the address and the "
            f"token, and that this machine is one of its nodes ({error})"
        ) from None


def _joining_environment(settings: Cluster) -> dict[str, str]:
    named = {"RAY_AUTH_TOKEN_PATH": str(settings.token_file)} if settings.token_file else {}
    return _ALWAYS | named


def _embedded(settings: Cluster, folder: Path) -> dict[str, Any]:
    return {
        "address": "local",
        "num_cpus": settings.workers,
        "num_gpus": 0,
        "resources": {"TPU": 0},  # looking for one would ask a metadata address
        "object_store_memory": _OBJECT_STORE_BYTES,
        "include_dashboard": settings.dashboard,
        "dashboard_host": "127.0.0.1",
        "dashboard_port": _unless_taken(settings.dashboard_port),
        "_temp_dir": str(folder),
    }


def _unless_taken(port: int) -> int:
    """A second site on the machine gets another port, which its start-up message names."""
    try:
        probe = socket.create_server(("127.0.0.1", port))
    except OSError:
        probe = socket.create_server(("127.0.0.1", 0))
    with probe:
        return probe.getsockname()[1]


def _temp_folder(home: Path) -> Path:
    """Named for the state directory, so that each start clears what a killed agent left."""
    name = "cw-" + hashlib.sha256(f"{os.getuid()} {home.resolve()}".encode()).hexdigest()[:8]
    folder = Path(tempfile.gettempdir(), name)
    if len(str(folder)) > _LONGEST_TEMP_FOLDER:
        folder = Path("/tmp", name)
    shutil.rmtree(folder, ignore_errors=True)
    try:
        folder.mkdir(0o700)
    except OSError as error:
        raise InputError(f"cannot make Ray's folder {folder}: {error.strerror}") from None
    return folder
