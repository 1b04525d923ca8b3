"""From a slider's move to the new picture, in headless Chromium. Run `modelspec build` first."""

import shutil
import statistics
from pathlib import Path

from playwright.sync_api import sync_playwright

MOVES = 40
# Each move is timed until the page is no longer busy and has been laid out; then the browser gets a frame to paint.
SCRIPT = """async ([slider, count]) => {
  const [start, times] = [slider.valueAsNumber, []];
  for (let k = 1; k <= count; k++) {
    const before = performance.now();
    slider.value = start + 0.002 * k * (slider.max - slider.min);
    slider.dispatchEvent(new Event("input"));
    while (document.getElementById("results").ariaBusy === "true") await new Promise(setTimeout);
    document.body.getBoundingClientRect();
    times.push(performance.now() - before);
    await new Promise(requestAnimationFrame);
  }
  return times;
}"""


def main():
    print("| Model | Median | 90th percentile |\n|---|---|---|")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        for path in sorted(Path("generated").resolve().glob("*/explorer.html")):
            page = browser.new_page(viewport={"width": 1300, "height": 1100})
            page.goto(path.as_uri())
            page.wait_for_selector('#results[aria-busy="false"]')
            times = page.evaluate(SCRIPT, [page.query_selector("input[type=range]"), MOVES])
            median, slow = statistics.median(times), statistics.quantiles(times, n=10)[-1]
            print(f"| {path.parent.name} | {median:.0f} ms | {slow:.0f} ms |")
            page.close()


if __name__ == "__main__":
    main()
