"""API keys, and pages of other origins."""

import pytest

from tests.support.gateway import Gateway, one_tag, problem
from tests.support.processes import api_alone

FIRST_KEY, SECOND_KEY = "first-0f3a9c", "second-77be21"
JOB_ROUTES = [
    *(f"GET /jobs/{{}}{part}" for part in ("", "/trace", "/positions.csv", "/positions.geojson", "/map.svg")),
    "GET /jobs/{}/scene.json",
    "POST /jobs/{}/cancel",
    "DELETE /jobs/{}",
]


@pytest.fixture(scope="module")
def parts():
    with api_alone(api_keys=f"{FIRST_KEY}, {SECOND_KEY}", log_level="debug") as api_and_store:
        yield api_and_store


@pytest.fixture
def callers(parts):
    url = parts[0].url
    with Gateway(url, FIRST_KEY) as first, Gateway(url, SECOND_KEY) as second, Gateway(url) as keyless:
        yield first, second, keyless


@pytest.mark.parametrize("route", [*JOB_ROUTES, "GET /jobs", "POST /localize"])
def test_every_job_route_needs_a_key(callers, route):
    first, _, keyless = callers
    method, path = route.format(first.submit(one_tag())).split()
    for headers in ({}, {"X-API-Key": FIRST_KEY[:-1]}, {"Authorization": "Bearer"}, {"X-API-Key": b"\xe9"}):
        reply = keyless.request(method, path, headers=headers, json=one_tag())
        problem(reply, 401)
        assert reply.headers["www-authenticate"] == "Bearer"


def test_a_key_may_come_as_a_bearer_token(callers):
    first, _, keyless = callers
    reply = keyless.get(f"/jobs/{first.submit(one_tag())}", headers={"Authorization": f"Bearer {FIRST_KEY}"})
    assert reply.status_code == 200


@pytest.mark.parametrize("route", JOB_ROUTES)
def test_a_job_is_unknown_to_another_key(callers, route):
    first, second, _ = callers
    job_id = first.submit(one_tag())
    problem(second.request(*route.format(job_id).split()), 404)
    assert job_id not in second.get("/jobs").text
    assert first.job(job_id)["status"] == "queued"


def test_each_key_has_its_own_idempotency_keys(callers):
    first, second = (
        caller.post("/localize", json=one_tag(), headers={"Idempotency-Key": "1"}) for caller in callers[:2]
    )
    assert first.json()["id"] != second.json()["id"]


def test_the_routes_for_operators_stay_open(callers):
    keyless = callers[2]
    for path in ("/healthz", "/metrics", "/docs", "/openapi.json", "/"):
        assert keyless.get(path).status_code == 200
    assert "No worker is ready" in problem(keyless.get("/readyz"), 503)["detail"]


def test_the_description_says_which_routes_take_a_key(callers):
    schema = callers[2].get("/openapi.json").json()
    assert schema["paths"]["/localize"]["post"]["security"] == [{"Bearer": []}, {"Header": []}]
    assert schema["components"]["securitySchemes"]["Header"]["name"] == "X-API-Key"
    assert "security" not in schema["paths"]["/readyz"]["get"]


def test_with_keys_a_browser_may_use_any_host_name(callers):
    assert callers[0].get("/jobs", headers={"Host": "site.test", "Origin": "http://site.test"}).status_code == 200


def test_no_key_reaches_the_log_or_the_store(parts, callers):
    api, store = parts
    job_id = callers[0].submit(one_tag())
    callers[2].get("/jobs", headers={"X-API-Key": f"{SECOND_KEY}x"})
    journal = "".join(path.read_text("latin-1") for path in store.folder.glob("appendonlydir/*"))
    for text in (api.output(), journal):
        assert job_id in text
        assert FIRST_KEY not in text
        assert SECOND_KEY not in text


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "https://example.org", "Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_page_of_another_origin_can_change_nothing(callers, headers):
    caller = callers[0]
    job_id = caller.submit(one_tag())
    for method, path in (("POST", "/localize"), ("POST", f"/jobs/{job_id}/cancel"), ("DELETE", f"/jobs/{job_id}")):
        assert "origin" in problem(caller.request(method, path, json=one_tag(), headers=headers), 403)["detail"]
    newest = caller.get("/jobs", headers=headers).json()["jobs"][0]
    assert (newest["id"], newest["status"]) == (job_id, "queued")


def test_the_service_s_own_page_may_post_also_through_a_proxy(parts, callers):
    through_proxy = {"Origin": "https://example.org", "Sec-Fetch-Site": "same-origin"}
    for headers in ({"Origin": parts[0].url}, through_proxy):
        assert callers[0].post("/localize", json=one_tag(), headers=headers).status_code == 202
