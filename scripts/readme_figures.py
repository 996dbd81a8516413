"""Draw the README's plan and long section."""

from pathlib import Path

import sewerswmm

ROOT = Path(__file__).parent.parent

if __name__ == "__main__":
    result = sewerswmm.design(sewerswmm.load_project(ROOT / "models/ridge-village"))
    sewerswmm.plot_plan(result).savefig(ROOT / "docs/plan.png")
    sewerswmm.plot_profile(result, "FM1").savefig(ROOT / "docs/section.png")
