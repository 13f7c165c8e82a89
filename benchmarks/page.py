"""How smoothly the page's map moves with 10,000 sensors, beside the same moves with 61.

Run `python -m benchmarks.page`, with Chromium on PATH.
"""

import statistics
import tempfile

from tests.support.chromium import Visit, chromium
from tests.support.processes import serve, warm_kernels

EXAMPLES = ("Warehouse", "10,000 sensors")
FRAMES = 600

# One step of the wheel in every frame, so that the map never rests.
_ZOOM_IN_AND_OUT = """async (canvas, frames) => {
  const { left, top, width } = canvas.getBoundingClientRect();
  const times = [];
  for (let frame = 0; frame <= frames; frame++) {
    const deltaY = frame % 120 < 60 ? -12 : 12;
    canvas.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: left + width / 4, clientY: top + 120 }));
    times.push(await new Promise(requestAnimationFrame));
  }
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""


def main():
    warm_kernels()
    with tempfile.TemporaryDirectory() as folder, serve(folder, workers=1) as service, chromium() as browser:
        visit = Visit(browser, service.wait_until_ready().url)
        rates = []
        for title in EXAMPLES:
            visit.open_example(title)
            gaps = visit.map.evaluate(_ZOOM_IN_AND_OUT, FRAMES)
            rates.append(1000 / statistics.mean(gaps))
            slow = statistics.quantiles(gaps, n=100)[-1]
            print(f"{title:16}{rates[-1]:5.1f} frames a second; 99 in 100 within {slow:.0f} ms")
        print(f"Ratio of frame rates: {rates[1] / rates[0]:.2f}")


if __name__ == "__main__":
    main()
