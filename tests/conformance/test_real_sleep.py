import edfio
import numpy as np
import pytest

from cagelink.methods import score_sleep
from tests.support.sleep_recordings import followed


@pytest.mark.parametrize("gain", [0.2, 5])
def test_a_mouse_that_its_lab_scored_as_awake_is_awake_at_any_gain(real_data, gain):
    edf = edfio.read_edf(real_data / "sleep/wake_only_mouse.edf")
    eeg, emg = (gain * edf.get_signal(name).data for name in ("EEG", "EMG"))
    assert set(score_sleep(eeg, emg, 128)) == {"wake"}
    assert set(followed((np.tile(eeg, 3), 128), (np.tile(emg, 3), 128))) == {""}
