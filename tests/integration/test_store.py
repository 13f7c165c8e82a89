"""The store's scripts on a real Valkey, a step at a time."""

import asyncio
import json
import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from rangefix._models.job import JobTrace
from rangefix._models.result import TraceEntry
from rangefix_worker import failures, reporter
from rangefix_worker.store import watcher
from rangefix_worker.store.record import StoreUnavailableError
from rangefix_worker.store.schema import FORMAT, key, unpack
from tests.support.gateway import one_tag
from tests.support.processes import PATIENCE_S, eventually
from tests.support.store import Store, result

MESSAGES = key("messages", "quick")


@pytest.fixture
def store(valkey):
    with Store(valkey.url) as opened:
        yield opened


def point(iteration):
    return TraceEntry(stage="dsta", iteration=iteration, objective=1, elapsed_s=0)


def test_a_job_is_claimed_once_but_a_claim_may_be_repeated(store):
    job_id = store.create()
    lease = store.claim(job_id)
    assert store.claim(job_id) is None
    assert store.worker.claim(lease) == store.job(job_id).attempts == 1


def test_a_lost_lease_cannot_write_over_its_successor(store):
    job_id = store.create()
    stale = store.claim(job_id)
    assert store.sweep() == []
    assert store.sweep(leases_later=1) == [(job_id, "queued")]
    current = store.claim(job_id)

    assert store.worker.heartbeat("worker", [stale, current]).lost == {stale.token}
    assert store.worker.report(stale, 0, [point(1)]) is None
    assert store.worker.succeed(stale, result(1)) is None
    assert store.worker.succeed(current, result(2)) == "succeeded"
    assert store.worker.fail(stale, failures.WORKER_LOST) is store.worker.succeed(current, result(3)) is None
    assert (store.job(job_id).attempts, store.objective(job_id)) == (2, 2)


def test_a_deleted_job_cannot_be_brought_back(store, valkey):
    lease = store.claim(store.create("once"))
    store.worker.report(lease, 0, [point(1)])
    store.delete(lease.job_id)
    store.worker.report(lease, 0, [point(2)])
    store.worker.heartbeat("worker", [lease])
    store.worker.succeed(lease, result(1))
    store.worker.hand_back(lease)
    assert store.claim(lease.job_id) is None
    assert {name.decode() for name in valkey.redis.keys("*")} == {key("metrics"), key("workers"), MESSAGES}


def test_a_lost_message_is_sent_again_and_a_waiting_one_is_not(store, valkey):
    lost, _ = store.create(), store.create()
    message = valkey.redis.rpop(MESSAGES)
    assert store.sweep() == []
    assert store.sweep(leases_later=2) == [(lost, "republished")]
    assert store.sweep(leases_later=2) == []
    assert (valkey.redis.llen(MESSAGES), valkey.redis.rpop(MESSAGES)) == (2, message)


def test_a_finished_job_expires_without_a_trace_and_others_never_do(valkey):
    with Store(valkey.url, keep_s=0.05) as store:
        queued, running = store.create("first"), store.claim(store.create("second")).job_id
        before = set(valkey.redis.keys())
        finished = store.claim(store.create("third"))
        store.worker.succeed(finished, result(1))
        eventually(lambda: store.job(finished.job_id) is None, "the job to expire")
        eventually(lambda: store.sweep() == [] and set(valkey.redis.keys()) == before)

        assert {valkey.redis.ttl(name) for name in before} == {-1}
        assert [job.id for job in store.run(store.api.page("owner", None, 2)).jobs] == [running, queued]


def test_a_full_store_refuses_new_jobs_and_lets_accepted_ones_end(store, valkey):
    first, second = store.create(), store.create()
    valkey.redis.config_set("maxmemory", 1)
    with pytest.raises(StoreUnavailableError, match="full"):
        store.create()
    store.claim(first)
    assert store.sweep(leases_later=1) == [(first, "queued")]
    assert store.worker.succeed(store.claim(first), result(7)) == "succeeded"
    store.delete(second)
    assert (store.objective(first), store.job(second)) == (7, None)


def line(valkey):
    """The queued jobs, in the order in which Celery will take them."""
    return [json.loads(message)["headers"]["id"] for message in valkey.redis.lrange(MESSAGES, 0, -1)][::-1]


def test_behind_one_key_s_thousand_jobs_another_key_s_is_next_but_one(store, valkey):
    flood = [store.create() for _ in range(1000)]
    late = [store.create(owner="other") for _ in range(2)]
    assert line(valkey) == [flood[0], late[0], flood[1], late[1], *flood[2:]]


@pytest.mark.parametrize("seed", range(3))
def test_while_a_key_waits_no_other_has_more_than_two_turns(store, valkey, seed):
    rng, owner_of, passed_by = random.Random(seed), {}, {}
    for _ in range(250):
        waiting = line(valkey)
        [step] = rng.choices(["send", "take", "cancel"], [6, 5, 1])
        if step == "send" or not waiting:
            [owner] = rng.choices("abcd", [5, 2, 1, 1])
            owner_of[store.create(owner=owner)] = owner
        elif step == "cancel":
            cancelled = rng.choice(waiting)
            store.cancel(cancelled, owner_of[cancelled])
            passed_by.pop(owner_of[cancelled], None)  # it may have given up its turn
        else:
            valkey.redis.rpop(MESSAGES)
            taken = store.claim(waiting[0]).job_id
            assert taken == next(job for job in owner_of if job in waiting and owner_of[job] == owner_of[taken])
            for owner in {owner_of[job] for job in waiting}:
                passed_by.setdefault(owner, Counter())[owner_of[taken]] += 1
            del passed_by[owner_of[taken]]
            assert all(turns <= 2 for others in passed_by.values() for turns in others.values())


def test_a_solver_takes_the_next_quick_job_in_turn_unless_its_own_lane_has_work(store, valkey):
    first, last, second = store.create(), store.create(), store.create(owner="other")
    valkey.redis.rpop(MESSAGES)
    lease = store.claim(first)
    status, claim = store.worker.succeed_and_claim(lease, result(1), "general")
    assert (status, claim.lease.job_id, claim.attempt) == ("succeeded", second, 1)
    assert json.loads(unpack(claim.request)) == one_tag()
    assert store.job(second, "other").status == "running"
    assert store.worker.succeed_and_claim(lease, result(1), "general") == (status, claim)  # as if the answer was lost

    valkey.redis.lpush(key("messages", "general"), "a long job")
    assert store.worker.succeed_and_claim(claim.lease, result(1), "general") == ("succeeded", None)
    assert store.worker.succeed_and_claim(lease, result(1), "general") == (None, None)
    assert line(valkey) == [last]


@pytest.mark.parametrize("is_graceful", [True, False])
def test_a_job_that_a_stopped_solver_never_heard_of_costs_no_attempt(store, valkey, is_graceful):
    first, second = store.create(), store.create()
    valkey.redis.rpop(MESSAGES)
    lease = store.claim(first)
    store.worker.succeed_and_claim(lease, result(1), "quick")
    status = store.worker.hand_back(lease) if is_graceful else store.worker.lose(lease, failures.WORKER_LOST)
    assert status is None
    assert (store.job(first).status, store.job(second).status, store.job(second).attempts) == ("succeeded", "queued", 0)
    assert line(valkey) == [second]


def test_a_lost_message_is_sent_again_ahead_of_another_key_s_older_jobs(store, valkey):
    first, *_ = (store.create() for _ in range(5))
    lost = store.create(owner="other")
    valkey.redis.rpop(MESSAGES, 2)
    store.worker.succeed(store.claim(first), result(1))
    assert (lost, "republished") in store.sweep(leases_later=2)


def test_a_shorter_time_to_keep_applies_to_jobs_that_have_ended(store, valkey):
    old, recent, queued = store.create("old"), store.create("recent"), store.create()
    for job_id in (old, recent):
        store.worker.succeed(store.claim(job_id), result(1))
    valkey.redis.hincrby(key("job", old), "finished_at", -3_600_000)
    valkey.redis.config_set("maxmemory", 1)
    with Store(valkey.url, keep_s=600) as later:
        assert later.worker.review(0) is None
    assert (store.job(old), store.objective(recent), store.job(queued).status) == (None, 1, "queued")
    assert 500 < valkey.redis.ttl(key("job", recent, "result")) <= 600
    assert valkey.redis.ttl(key("job", queued)) == -1
    assert store.run(store.api.census()).counters["dropped:expired"] == 1


def test_room_is_made_from_the_oldest_delivered_job_of_the_key_that_holds_the_most(store, valkey):
    def ended(owner, is_delivered=True):
        job_id = store.create(owner=owner)
        store.worker.succeed(store.claim(job_id), result(1))
        if is_delivered:
            store.run(store.api.mark_delivered([(owner, job_id)]))
            time.sleep(0.002)  # the store's clock counts milliseconds
        return job_id, owner

    def gone():
        return [job for job in jobs if not store.job(*job)]

    jobs = [ended("small"), ended("large", is_delivered=False), ended("large"), ended("large")]
    jobs.append((store.create(owner="large"), "large"))
    store.run(store.api.mark_delivered([("large", jobs[-1][0]), ("small", jobs[1][0])]))  # neither can count
    valkey.redis.config_set("maxmemory", 1)
    assert store.run(store.api.make_room(1, keep_delivered_s=3600)) == 0
    for expected in ([2], [2, 3], [0, 2, 3], [0, 2, 3]):
        store.run(store.api.make_room(1, keep_delivered_s=0))
        assert gone() == [jobs[k] for k in expected]


def test_a_job_that_the_first_release_removed_stops_counting(store, valkey):
    job_id = store.create()
    store.cancel(job_id)
    valkey.redis.delete(key("job", job_id), key("job", job_id, "request"), key("expiries"))
    assert store.run(store.api.census()).counted_bytes > 0
    store.sweep()
    assert store.run(store.api.census()).counted_bytes == 0


def test_a_record_of_a_later_format_is_left_alone(store, valkey):
    job_id = store.create()
    valkey.redis.hset(key("job", job_id), "format", FORMAT + 1)
    assert store.claim(job_id) is None
    with pytest.raises(StoreUnavailableError, match="newer release"):
        store.job(job_id)


def test_a_waiter_is_woken_by_the_job_s_end(store, valkey, monkeypatch):
    for pause in ("_LOOK_AGAIN_S", "_SHORTEST_POLL_S", "_LONGEST_POLL_S"):
        monkeypatch.setattr(watcher, pause, 10 * PATIENCE_S)
    lease = store.claim(store.create())

    async def wait_while_it_ends():
        waiters = watcher.Watcher(store.api)
        listening = asyncio.create_task(waiters.listen())
        await asyncio.to_thread(eventually, valkey.redis.pubsub_channels)
        waiting = asyncio.create_task(waiters.wait("owner", lease.job_id, 10 * PATIENCE_S))
        await asyncio.sleep(0.1)
        assert not waiting.done()
        store.worker.succeed(lease, result(1))
        record = await asyncio.wait_for(waiting, PATIENCE_S)
        listening.cancel()
        await asyncio.wait([listening])
        return record

    assert store.run(wait_while_it_ends()).job.status == "succeeded"


def test_the_live_trace_is_whole_when_two_threads_report(store, valkey, monkeypatch):
    monkeypatch.setattr(reporter, "_REPORT_EVERY_S", 0)
    lease = store.claim(store.create())
    observer, points = reporter.Reporter(store.worker, lease), [point(number) for number in range(300)]
    with ThreadPoolExecutor(1) as pool:
        recording = pool.submit(lambda: [observer.record(entry) for entry in points])
        while not recording.done():
            observer.cancelled()

    def trace():
        assert not observer.cancelled()
        stored = (valkey.redis.get(key("job", lease.job_id, "trace")) or b"").removesuffix(b",")
        return JobTrace.model_validate_json(b'{"trace":[%b]}' % stored).trace

    eventually(lambda: len(trace()) >= len(points))
    assert trace() == points
    store.cancel(lease.job_id)
    eventually(observer.cancelled)


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_order_of_events_each_job_ends_exactly_once(store, seed):
    rng, jobs, leases, endings = random.Random(seed), [store.create()], [], {}
    leases.append(store.claim(jobs[0]))
    steps = {
        lambda: jobs.append(store.create()): 3,
        lambda: leases.extend(filter(None, [store.claim(rng.choice(jobs[-4:]))])): 10,
        lambda: store.worker.succeed(rng.choice(leases[-4:]), result(rng.random())): 1,
        lambda: store.worker.fail(rng.choice(leases[-4:]), failures.OUT_OF_MEMORY): 1,
        lambda: store.worker.lose(rng.choice(leases[-4:]), failures.WORKER_LOST): 3,
        lambda: store.worker.hand_back(rng.choice(leases[-4:])): 2,
        lambda: store.cancel(rng.choice(jobs)): 1,
        lambda: store.sweep(leases_later=2): 2,
    }
    for step in rng.choices(list(steps), list(steps.values()), k=200):
        step()
        endings |= {job.id: job for job in map(store.job, jobs[-4:]) if job.finished_at and job.id not in endings}

    store.sweep(leases_later=2)
    for lease in filter(None, map(store.claim, jobs)):
        store.worker.succeed(lease, result(0))
    final, census = {job_id: store.job(job_id) for job_id in jobs}, store.run(store.api.census())
    assert endings and endings.items() <= final.items()
    assert all(job.finished_at and job.attempts <= 3 for job in final.values())
    counted = {name: count for name, count in census.counters.items() if name.startswith("finished:")}
    assert counted == Counter(f"finished:{job.status}" for job in final.values())
    assert (census.running, census.queued["quick"]) == (0, 0)
