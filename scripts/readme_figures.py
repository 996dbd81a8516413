"""Draw the manual's picture of the plan on screen. It needs Chromium."""

import subprocess
import tempfile
from pathlib import Path

import sewerswmm

ROOT = Path(__file__).parent.parent
STEPS = """<style>header, section:not(#explore), h2 { display: none } body { margin: 2mm auto }
#explore .map { height: 400px }</style><script>
planMap.onPick(planMap.network.links.find(link => link.id === "P3"));
document.querySelector("select").value = "Depth";
document.querySelector("select").dispatchEvent(new Event("change"));
planMap.showAll();
</script>"""

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        sewerswmm.write_results(sewerswmm.design(sewerswmm.load_project(ROOT / "models/ridge-village")), folder)
        page = Path(folder, "report.html")
        page.write_text(page.read_text(encoding="utf-8") + STEPS, encoding="utf-8")
        flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--hide-scrollbars"]
        flags += ["--virtual-time-budget=2000", "--window-size=1070,740", f"--screenshot={ROOT / 'docs/explore.png'}"]
        subprocess.run(["chromium", *flags, page.as_uri()], check=True, capture_output=True)
