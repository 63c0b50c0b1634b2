"""This module gives the analyses' methods as functions of plain arrays.

Only the names in `__all__` are public.
"""

from cagelink.errors import needing_extra

with needing_extra("analysis", "cagelink.methods"):
    from cagelink.analysis.behaviour.alternation import spontaneous_alternation
    from cagelink.analysis.behaviour.averaging import average_directed_coherence
    from cagelink.analysis.behaviour.coherence import coherence
    from cagelink.analysis.behaviour.rpdc import directed_coherence
    from cagelink.analysis.evoked.born_jordan import born_jordan, kolmogorov_distance
    from cagelink.analysis.evoked.peaks import evoked_peaks
    from cagelink.analysis.night.rhythms import find_slow_waves, find_spindles, spindle_coupling
    from cagelink.analysis.sleep.architecture import sleep_bouts
    from cagelink.analysis.sleep.scoring import score_sleep
    from cagelink.analysis.sleep.seizures.detection import find_seizures
    from cagelink.analysis.spikes.detection import detect_spikes
    from cagelink.analysis.spikes.emg import emg_envelope
    from cagelink.analysis.spikes.sorting import sort_spikes
    from cagelink.analysis.spikes.splitting import split_wideband
    from cagelink.dsp.presets import filter_preset

__all__ = [
    "average_directed_coherence",
    "born_jordan",
    "coherence",
    "detect_spikes",
    "directed_coherence",
    "emg_envelope",
    "evoked_peaks",
    "filter_preset",
    "find_seizures",
    "find_slow_waves",
    "find_spindles",
    "kolmogorov_distance",
    "score_sleep",
    "sleep_bouts",
    "sort_spikes",
    "spindle_coupling",
    "split_wideband",
    "spontaneous_alternation",
]
