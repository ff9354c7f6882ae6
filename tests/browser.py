"""Open a report in headless Chromium, and ask the page what it shows."""

import html
import json
import re
import shutil
import subprocess

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_FLAGS = (
    *("--headless", "--no-sandbox", "--disable-gpu", "--no-first-run", "--window-size=1100,900"),
    *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
_PROBE = """<script>
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
function faults(figure) {
  const svg = figure.querySelector("svg"), box = svg.getBoundingClientRect(), found = [];
  if (box.width < 600 || box.height < 120) found.push("too small");
  if (!all("[clip-path]", svg).some(one => one.getBBox().width > 2)) found.push("no data");
  if (all("path", svg).some(one => /nan|inf/.test(one.getAttribute("d")))) found.push("NaN");
  if (all("use", svg).some(one => !svg.querySelector(one.href.baseVal))) found.push("lost marker");
  for (const text of all("text", svg)) {
    const at = text.getBoundingClientRect();
    const out = Math.max(box.left - at.left, at.right - box.right, box.top - at.top,
                         at.bottom - box.bottom);
    if (out > 2) found.push("cut off: " + text.textContent);
  }
  return found;
}
const seen = {
  figures: Object.fromEntries(all("figure").map(one => [one.dataset.plot, faults(one)])),
  broken: all(".broken").map(one => one.textContent),
  scripts: all("script").length - 1,
  requests: performance.getEntriesByType("resource").map(one => one.name),
  too_wide: document.documentElement.scrollWidth > innerWidth,
  first_screen: all("h1, #failure, .tag, .verdict")
    .filter(one => one.getBoundingClientRect().bottom < innerHeight).map(one => one.textContent),
  opening: all("figure").filter(one => one.getBoundingClientRect().bottom < innerHeight).length,
  labels: all("svg text").map(one => one.textContent),
};
document.body.replaceChildren(Object.assign(document.createElement("output"),
                                            {textContent: JSON.stringify(seen)}));
</script>"""


def _chromium(page, folder, action):
    """Skips the test where there is no browser."""
    program = next(filter(None, map(shutil.which, _NAMES)), None)
    if program is None:
        pytest.skip("Chromium is not installed, so the report cannot be opened")
    path = folder / "opened.html"
    path.write_text(page, encoding="utf-8")
    command = [program, *_FLAGS, f"--user-data-dir={folder / 'profile'}", action, path.as_uri()]
    return subprocess.run(command, capture_output=True, timeout=180, check=True).stdout.decode()


def opened(page, folder):
    """What the browser finds in a page's text."""
    dom = _chromium(page.replace("</body>", _PROBE + "</body>"), folder, "--dump-dom")
    seen = re.search("<output>(.*)</output>", dom, re.DOTALL)
    assert seen, "The probe did not finish."
    return json.loads(html.unescape(seen[1]))


def assert_whole(seen, plots):
    assert seen["figures"] == {name: [] for name in plots}, seen["figures"]
    assert (seen["broken"], seen["requests"], seen["scripts"]) == ([], [], 0), seen
    assert not seen["too_wide"]


def printed(page, folder):
    """The text of each page of its PDF."""
    if not shutil.which("pdftotext"):
        pytest.skip("pdftotext is not installed, so the print cannot be read")
    pdf = folder / "printed.pdf"
    _chromium(page, folder, f"--print-to-pdf={pdf}")
    text = subprocess.run(["pdftotext", pdf, "-"], capture_output=True, check=True).stdout
    return [" ".join(sheet.split()) for sheet in text.decode().split("\f")]
