"""The service's HTTP interface, as tests and benchmarks use it."""

import math
from contextlib import suppress

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import PATIENCE_S, eventually

CORNERS = {"a": (0, 0), "b": (12, 0), "c": (12, 9), "d": (0, 9)}


def one_tag(at=(3, 4), tag="tag", **options):
    return {
        "anchors": [{"id": name, "position": list(spot)} for name, spot in CORNERS.items()],
        "measurements": [{"from": name, "to": tag, "distance": math.dist(spot, at)} for name, spot in CORNERS.items()],
        "options": options,
    }


def many_tags(count, **options):
    """Tags that each range to the four corners, so that their number sets the size of a job but not its difficulty."""
    tags = (one_tag((1 + k % 100 / 10, 1 + k // 100 % 70 / 10), f"tag{k}") for k in range(count))
    return one_tag(**options) | {"measurements": [row for tag in tags for row in tag["measurements"]]}


def live_window(readings, tags=1):
    """What a live gateway posts: tags that walk along a wall, and range to one corner after another at 20 Hz."""
    rows = []
    for k in range(readings):
        seconds, (name, spot) = k // tags / 20, list(CORNERS.items())[k // tags % 4]
        at = (2 + seconds % 8, 2 + k % tags)
        rows.append({"from": name, "to": f"tag{k % tags}", "distance": math.dist(spot, at), "time": seconds})
    return one_tag() | {"measurements": rows}


def slow_job(seconds=600):
    """A search that goes on until its time limit, however fast the machine is."""
    request = one_tag(method="dsta", time_limit_s=seconds, dsta={"iterations": 10_000_000, "search_enforcement": 3000})
    request["measurements"][0]["distance"] += 0.1  # so that no layout is exact
    return request


def position(job):
    """Of the job's first sensor."""
    assert job["status"] == "succeeded", job
    return job["result"]["positions"][0]["position"]


def problem(reply, status):
    """The body of an error, which must have this status and the form of RFC 9457."""
    assert reply.status_code == status, reply.text
    assert reply.headers["content-type"] == "application/problem+json"
    assert status not in (429, 503) or int(reply.headers["retry-after"]) > 0
    body = reply.json()
    assert body["status"] == status and body["title"] and body["detail"]
    return body


class Gateway(httpx.Client):
    def __init__(self, url, key=None):
        super().__init__(base_url=url, trust_env=False, timeout=PATIENCE_S, headers={"X-API-Key": key} if key else None)
        self.submitted = []

    def submit(self, request):
        reply = self.post("/localize", json=request)
        assert reply.status_code == 202, reply.text
        self.submitted.append(reply.json()["id"])
        return self.submitted[-1]

    def solve(self, request):
        return self.ended(self.submit(request))

    def cancel_submitted(self):
        for job_id in self.submitted:
            self.post(f"/jobs/{job_id}/cancel")

    def job(self, job_id):
        reply = self.get(f"/jobs/{job_id}")
        assert reply.status_code == 200, reply.text
        return reply.json()

    def when(self, job_id, condition):
        """The job once `condition(job)` holds. Rides out a service that is down."""

        def look():
            with suppress(httpx.TransportError):
                reply = self.get(f"/jobs/{job_id}")
                assert reply.status_code in (200, 503), reply.text
                return reply.is_success and condition(reply.json()) and reply.json()

        return eventually(look, f"job {job_id}")

    def running(self, job_id, attempt=1):
        return self.when(job_id, lambda job: job["status"] == "running" and job["attempts"] == attempt)

    def ended(self, job_id):
        return self.when(job_id, lambda job: job["finished_at"])

    def metrics(self):
        """Every sample, under its name and the values of its labels."""
        families = text_string_to_metric_families(self.get("/metrics").raise_for_status().text)
        return {
            " ".join((sample.name.removeprefix("rangefix_"), *sample.labels.values())): sample.value
            for family in families
            for sample in family.samples
        }

    def accepted_and_finished(self):
        """The service's own count of each."""
        metrics = self.metrics()
        finished = sum(value for name, value in metrics.items() if name.startswith("jobs_finished_total"))
        return metrics["jobs_accepted_total"], finished
