"""Describes the room of simulated cages that `cagelink demo` runs."""

from importlib.util import find_spec
from typing import Any

from cagelink.models.cameras import SIMULATED
from cagelink.models.lab import Lab
from cagelink.models.montage import READY
from cagelink.models.rule_presets import PRESETS
from cagelink.models.specs import validated

_CAGES: list[tuple[str, dict[str, Any]]] = [
    ("Mus musculus", {"channels": 8, "rate_hz": 500}),
    ("Mus musculus", {"channels": 4, "rate_hz": 500, "mains_uv": 25}),
    ("Mus musculus", {"channels": 16, "rate_hz": 1000, "clock_drift_ppm": 40}),
    ("Rattus norvegicus", {"channels": 8, "rate_hz": 500, "seizures_per_hour": 30}),
    ("Rattus norvegicus", {"channels": 8, "rate_hz": 250, "loss_percent": 3}),
    ("Callithrix jacchus", {"channels": 16, "rate_hz": 250, "battery_life_h": 2.7}),
]


_EXPERIMENTS = {"theta-sound": 1, "slow-wave-sound": 2, "flash-series": 3, "seizure-light": 4}


def demo_lab() -> Lab:
    subjects = []
    devices: list[dict[str, Any]] = []
    for number, (species, options) in enumerate(_CAGES, 1):
        subjects.append({"id": f"sim-{number:02}", "species": species, "cage": f"A{number}"})
        usual = {
            "seed": number,
            "accelerometer": True,
            "block_ms": 20,
            "battery_life_h": 20 + 9 * number,
        }
        devices.append(
            {
                "id": f"logger-{number}",
                "driver": "simulated",
                "options": usual | options,
                "subject": subjects[-1]["id"],
                "record": True,
                "room": "Room 1",
                "rack": "Rack A" if species == "Mus musculus" else "Rack B",
            }
        )
    array = next(ready.montage for ready in READY if ready.name == "mouse-15")
    devices[_EXPERIMENTS["flash-series"] - 1]["montage"] = array
    outputs, rules = [], []
    for preset in PRESETS:
        number = _EXPERIMENTS[preset.name]
        device, output = f"logger-{number}", f"stimulator-{number}"
        outputs.append({"id": output, "driver": "simulated", "options": {"device": device}})
        rules.append(preset.rule | {"id": preset.name, "device": device, "output": output})
        if preset.name == "flash-series":
            rules[-1]["channel"] = "E14"  # over visual cortex
    camera = {"id": "rack-b", "url": SIMULATED, "devices": ["logger-4", "logger-5"], "quota_gb": 1}
    cameras = [camera] if find_spec("av") else []
    return validated(
        Lab,
        {
            "subjects": subjects,
            "devices": devices,
            "cameras": cameras,
            "outputs": outputs,
            "rules": rules,
            "alerts": {"seizure": {"enabled": True}},
        },
    )
