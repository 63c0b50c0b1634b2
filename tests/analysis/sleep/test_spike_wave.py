import numpy as np
import pytest

import cagelink
from cagelink.errors import Invalid
from cagelink.offline.detecting import detect
from cagelink.store.annotations.spans import annotations_of, changing_annotations
from tests.support.analysis_recordings import recorded
from tests.support.sleep_recordings import animal, microvolts
from tests.support.trial import verdict


def test_discharges_are_listed_stored_and_judged_apart_from_seizures(tmp_path):
    mouse = animal(3, discharges_per_hour=240, loss_percent=1)
    lost = [*np.flatnonzero(~mouse.delivered(0, 37_500)), *range(3000, 4000)]
    path = recorded(tmp_path, microvolts(mouse, 150)[0], 250, subject="R1", lost=lost)
    true_s, report = mouse.life.discharges_s[:10], cagelink.analyze("spike_wave", path)
    listed = report.tables["seizures"]
    errors_s = np.abs([listed["onset_s"], listed["onset_s"] + listed["duration_s"]] - true_s.T)
    assert np.median(errors_s) < 0.2
    assert errors_s.max() < 1.5  # an edge may be lost with the samples around it
    assert report.headlines[0].startswith("10 discharges in")
    assert 135 < report.tables["daily"]["examined_h"][0] * 3600 < 146  # less the gaps
    plain = cagelink.analyze("seizures", path)
    assert {n: list(t.columns) for n, t in report.tables.items()} == {
        n: list(t.columns) for n, t in plain.tables.items()
    }

    found = detect(tmp_path, ["R1"], ["seizures", "spike_wave"], {}, lambda *_: None)
    assert (found.seizures, found.discharges) == (0, 10)
    with changing_annotations(path) as stored:
        stored.spans[0].verdicts.append(verdict("rejected"))
    assert len(annotations_of(path, "spike_wave")) == 10
    daily = cagelink.analyze("spike_wave", path).tables["daily"]
    assert (daily["seizures"].tolist(), daily["rejected"].tolist()) == ([9], [1])


def test_a_slow_recording_is_refused_and_a_short_or_flat_one_is_not_examined(tmp_path):
    with pytest.raises(Invalid, match="only 64 Hz"):
        cagelink.analyze("spike_wave", recorded(tmp_path, np.zeros(640), 64))
    for values in (np.zeros(5000), microvolts(animal(1), 0.3)[0]):
        report = cagelink.analyze("spike_wave", recorded(tmp_path, values, 250))
        assert report.headlines == ["Nothing could be examined."]
