"""A Ray cluster of two nodes on loopback, in a process of its own.

It prints its address and the worker node's process id, then lives until its input closes.
"""

import sys

from ray.cluster_utils import Cluster

small = {"num_cpus": 1, "num_gpus": 0, "resources": {"TPU": 0}, "object_store_memory": 100 << 20}
quick = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 1000}
head = {"include_dashboard": False, "_system_config": quick}
cluster = Cluster(initialize_head=True, head_node_args=small | head)
worker = cluster.add_node(**small)
print(cluster.address, worker.all_processes["raylet"][0].process.pid, flush=True)
sys.stdin.read()
cluster.shutdown()
