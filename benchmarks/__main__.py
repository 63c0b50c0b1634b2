"""`python -m benchmarks [NAME ...]` runs each figure beside its peer. Run it on an idle machine."""

import argparse
import importlib

NAMES = [
    *("latency", "phase", "many_rules", "stop_all", "scale", "writing", "viewers", "start"),
    *("fleet", "backtest", "decoding", "window", "wall", "length", "export", "study", "sleep"),
    *("listing", "timeline", "detector", "rhythms", "video"),
]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(NAMES))
    parser.add_argument(
        "--lfp", help="A .npy of one channel at 1 kHz, in place of simulated theta."
    )
    parser.add_argument(
        "--recordings",
        type=int,
        default=5000,
        help="How many recordings `listing` sets against 500.",
    )
    parser.add_argument("--labelled", help="A folder of EDFs with their sleep labels, for `sleep`.")
    parser.add_argument("--edf", nargs="*", default=[], help="EDFs of EEG and EMG, for `rhythms`.")
    options = parser.parse_args()
    for name in options.names or NAMES:
        print(f"== {name}", flush=True)
        importlib.import_module(f"benchmarks.{name}").run(options)
