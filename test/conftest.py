"""Loads the checkout as the package `priority_flood`, whatever its folder is called."""

import os
import runpy
from pathlib import Path

from hypothesis import HealthCheck, Phase, settings

runpy.run_path(str(Path(__file__).resolve().parents[1] / "scripts" / "checkout.py"))[
    "load_package"
]()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # Terrains grow from a seed, which does not shrink.
    max_examples=int(os.environ.get("PRIORITY_FLOOD_EXAMPLES", "150")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
