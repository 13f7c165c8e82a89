"""The store's census as Prometheus metrics. The store does the counting, so every API reports the same totals."""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from rangefix_service.api.admission import Outlook
from rangefix_worker.store.census import Census
from rangefix_worker.store.schema import BUCKETS_MS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(census: Census, outlook: Outlook) -> bytes:
    return generate_latest(_CensusCollector(census, outlook))


class _CensusCollector(Collector):
    def __init__(self, census: Census, outlook: Outlook) -> None:
        self._census, self._outlook = census, outlook

    def collect(self) -> Iterator[Metric]:
        depth = GaugeMetricFamily("rangefix_queue_depth", "Jobs waiting for a solver.", labels=["lane"])
        for lane, waiting in self._census.queued.items():
            depth.add_metric([lane], waiting)
        finished = CounterMetricFamily("rangefix_jobs_finished", "Jobs that ended.", labels=["outcome"])
        for outcome in ("succeeded", "failed", "cancelled"):
            finished.add_metric([outcome], self._count(f"finished:{outcome}"))
        dropped = CounterMetricFamily("rangefix_jobs_dropped", "Ended jobs that the store let go.", labels=["reason"])
        for reason in ("expired", "delivered"):
            dropped.add_metric([reason], self._count(f"dropped:{reason}"))
        used = self._census.counted_bytes if self._census.used_bytes is None else self._census.used_bytes

        yield depth
        yield GaugeMetricFamily("rangefix_jobs_running", "Jobs under a lease.", self._census.running)
        yield GaugeMetricFamily("rangefix_workers_ready", "Workers that take jobs.", len(self._census.workers))
        yield CounterMetricFamily("rangefix_jobs_accepted", "Jobs stored.", self._count("accepted"))
        yield finished
        yield dropped
        yield GaugeMetricFamily("rangefix_accepting_jobs", "1 unless new jobs are refused.", not self._outlook.refusal)
        yield GaugeMetricFamily("rangefix_keys_at_share", "Keys that may hold no more.", self._outlook.keys_at_share)
        yield GaugeMetricFamily("rangefix_store_memory_bytes", "The memory that the store uses.", used)
        yield GaugeMetricFamily("rangefix_store_memory_limit_bytes", "Its limit, or 0.", self._census.limit_bytes or 0)
        yield CounterMetricFamily("rangefix_job_retries", "Attempts lost and made again.", self._count("retries"))
        yield CounterMetricFamily("rangefix_messages_republished", "Messages sent again.", self._count("republished"))
        yield self._histogram("wait", "From entering the queue to being taken.")
        yield self._histogram("solve", "From being taken to the end, for a job's last attempt.")

    def _histogram(self, name: str, meaning: str) -> Metric:
        bounds = [*(str(bound / 1000) for bound in BUCKETS_MS), "+Inf"]
        totals = accumulate(self._count(f"{name}:{bound}") for bound in (*BUCKETS_MS, "inf"))
        buckets = list(zip(bounds, totals, strict=True))
        return HistogramMetricFamily(
            f"rangefix_job_{name}_seconds", meaning, buckets, self._count(f"{name}:sum") / 1000
        )

    def _count(self, name: str) -> int:
        return self._census.counters.get(name, 0)
