"""One class for each kind of trigger."""

from cagelink.engine.rules.triggers.base import Owner, Trigger
from cagelink.engine.rules.triggers.combined import AllTriggersOf, AnyTriggerOf
from cagelink.engine.rules.triggers.detector import DetectorTrigger
from cagelink.engine.rules.triggers.lasting import BandPowerTrigger, SeizureTrigger
from cagelink.engine.rules.triggers.phase import PhaseTrigger
from cagelink.engine.rules.triggers.spike_wave import SpikeWaveTrigger
from cagelink.engine.rules.triggers.threshold import ThresholdTrigger
from cagelink.engine.rules.triggers.timed import EventTrigger, SeriesTrigger
from cagelink.engine.rules.triggers.yoked import YokedTrigger
from cagelink.models import triggers as specs
from cagelink.models.combinations import AllOf, AnyTrigger, Combination


def make_trigger(owner: Owner, spec: AnyTrigger) -> Trigger:
    match spec:
        case specs.Threshold():
            return ThresholdTrigger(owner, spec)
        case specs.Phase():
            return PhaseTrigger(owner, spec)
        case specs.BandPower():
            return BandPowerTrigger(owner, spec)
        case specs.Seizure():
            return SeizureTrigger(owner, spec)
        case specs.SpikeWave():
            return SpikeWaveTrigger(owner, spec)
        case specs.OnEvent():
            return EventTrigger(owner, spec)
        case specs.Series():
            return SeriesTrigger(owner, spec)
        case specs.OwnDetector():
            return DetectorTrigger(owner, spec)
        case specs.Yoked():
            return YokedTrigger(owner, spec)
        case AllOf():
            return AllTriggersOf(owner, spec, make_trigger)
        case Combination():
            return AnyTriggerOf(owner, spec, make_trigger)
