"""How smoothly the page's map moves with 10,000 sensors, beside the same moves with 61.

And how smoothly it plays 100 tracks of a million points in all, beside one track of 1,000.

Run `python -m benchmarks.page`, with Chromium on PATH.
"""

import statistics
import tempfile

from tests.support.chromium import Visit, chromium
from tests.support.made_up_results import fleet
from tests.support.prefix_proxy import MADE_UP, made_up_job, prefix_proxy
from tests.support.processes import serve, warm_kernels

EXAMPLES = ("Warehouse", "10,000 sensors")
FLEETS = {"1 track": (1, 1000), "100 tracks": (100, 10_000)}
FRAMES = 600

# It zooms by one step of the wheel in every frame, so that the map never rests.
_FRAME_GAPS = """async (canvas, [frames, zooms]) => {
  const { left, top, width } = canvas.getBoundingClientRect();
  const times = [];
  for (let frame = 0; frame <= frames; frame++) {
    const deltaY = frame % 120 < 60 ? -12 : 12;
    const wheel = new WheelEvent("wheel", { deltaY, clientX: left + width / 4, clientY: top + 120 });
    if (zooms) canvas.dispatchEvent(wheel);
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""


def frame_rate(visit, title, zooms):
    devtools = visit.page.context.new_cdp_session(visit.page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
    gaps = visit.map.evaluate(_FRAME_GAPS, [FRAMES, zooms])
    metrics = {metric["name"]: metric["value"] for metric in devtools.send("Performance.getMetrics")["metrics"]}
    busy = 1000 * metrics["TaskDuration"] / FRAMES  # CPU time of the page's thread, which other work hardly changes
    visit.page.close()
    rate, slow = 1000 / statistics.mean(gaps), statistics.quantiles(gaps, n=100)[-1]
    print(f"{title:16}{rate:5.1f} frames a second; 99 in 100 within {slow:.0f} ms; {busy:.1f} ms of CPU each")
    return rate


def zooming(browser, url, title):
    visit = Visit(browser, url)
    visit.open_example(title)
    return frame_rate(visit, title, zooms=True)


def playing(browser, url, title):
    with prefix_proxy(url) as (proxy_url, replies):
        replies.update(made_up_job(*fleet(*FLEETS[title])))
        visit = Visit(browser, f"{proxy_url}#job={MADE_UP}")
        visit.wait_for_map()
        visit.page.get_by_label("Speed of play").select_option("1")  # so that it outlasts the frames
        visit.button("Play").click()
        return frame_rate(visit, title, zooms=False)


def main():
    warm_kernels()
    with tempfile.TemporaryDirectory() as folder, serve(folder, workers=1) as service, chromium() as browser:
        url = service.wait_until_ready().url
        for measure, titles in ((zooming, EXAMPLES), (playing, FLEETS)):
            small, large = (measure(browser, url, title) for title in titles)
            print(f"Ratio of frame rates, {measure.__name__}: {large / small:.2f}")


if __name__ == "__main__":
    main()
