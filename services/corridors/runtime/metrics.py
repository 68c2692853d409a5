"""The Prometheus metrics of a service's process."""

from prometheus_client import Counter, Gauge, Histogram

RPCS = Counter("corridors_rpcs", "Calls answered.", ["method", "code"])
RPC_SECONDS = Histogram("corridors_rpc_seconds", "Time to answer a call.", ["method"])
OPERATIONS = Counter("corridors_operations", "Operations finished here.", ["job", "outcome"])
OPERATION_SECONDS = Histogram(
    "corridors_operation_seconds",
    "Time from acceptance to the end.",
    ["job"],
    buckets=(1, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000),
)
RUNNING = Gauge("corridors_operations_running", "Operations claimed here.", ["queue"])
UNFINISHED = Gauge("corridors_operations_unfinished", "Queued or running anywhere.", ["queue"])
TAKEOVERS = Counter("corridors_takeovers", "Expired claims taken over.", ["queue"])
GRAPHS = Counter("corridors_graphs", "Graphs built, or found in the cache.", ["source"])
WEBHOOKS = Counter("corridors_webhook_calls", "Calls of the webhook.", ["outcome"])
UPLOADED_BYTES = Counter("corridors_uploaded_bytes", "Bytes of finished uploads.")


def count_graphs(total: int, cached: int) -> None:
    GRAPHS.labels("built").inc(total - cached)
    GRAPHS.labels("cache").inc(cached)
