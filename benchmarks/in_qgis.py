"""Times one algorithm from file to file through Processing, in a process of its own."""

import json
import sys
import time
from pathlib import Path

from measure import in_own_process, memory, reset_peak_memory


def through_qgis(algorithm, parameters, **settings):
    """Returns seconds, peak MB above QGIS's own, and the longest silence of the progress bar."""
    environment = {f"PRIORITY_FLOOD_{name.upper()}": str(value) for name, value in settings.items()}
    parameters = {key: str(v) if isinstance(v, Path) else v for key, v in parameters.items()}
    return in_own_process(__file__, [algorithm, parameters], environment=environment)


def _work(algorithm, parameters):
    sys.path.append(str(Path(__file__).parents[1] / "scripts"))
    from qgis.core import QgsProcessingFeedback, QgsRasterLayer

    from headless import qgis_with_plugin

    class Watch(QgsProcessingFeedback):
        def setProgress(self, _percent):
            moments.append(time.perf_counter())

    with qgis_with_plugin() as processing:
        layer, moments = QgsRasterLayer(parameters["INPUT"]), []
        reset_peak_memory()
        before, start = memory("VmRSS"), time.perf_counter()
        processing.run(
            f"priorityflood:{algorithm}", {**parameters, "INPUT": layer}, feedback=Watch()
        )
        result = {
            "seconds": time.perf_counter() - start,
            "megabytes": (memory("VmHWM") - before) / 2**20,
            "silence": max(later - earlier for earlier, later in zip(moments, moments[1:])),
        }
        del layer
    return result


if __name__ == "__main__":
    print(json.dumps(_work(*json.loads(sys.argv[1]))))
