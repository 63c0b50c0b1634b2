import pytest

from cagelink import CagelinkError
from cagelink.models.protocols import ProtocolSpec, VersionedProtocol
from cagelink.models.specs import validated

CAGE = {"device": "c", "output": "o"}
GIVEN = {
    "id": "p",
    "preset": "slow-wave-sound",
    "cages": [CAGE],
    "start": "07:00",
    "stop": "19:00",
    "first_date": "2026-03-02",
    "nights": 3,
}


def test_a_preset_fills_in_what_is_left_out_and_a_cage_has_the_last_word():
    changes = {"trigger": {"target_deg": 90}, "stimulus": {"level_db_spl": 60}}
    cages = [CAGE, {"device": "d", "output": "e", "channel": "ch3", "level_percent": 4}]
    spec = validated(ProtocolSpec, GIVEN | changes | {"cages": cages})
    protocol = VersionedProtocol(**spec.model_dump(exclude={"seed"}), version=1)
    usual, own = map(protocol.rule_of, protocol.cages)
    assert (usual.trigger.band_hz, usual.trigger.target_deg) == ((0.5, 2), 90)
    assert (usual.sham, usual.requires_recording, usual.stimulus.level_db_spl) == (None, True, 60)
    assert (own.channel, own.stimulus.level_percent, own.stimulus.level_db_spl) == ("ch3", 4, None)
    pulse = {"type": "pulse", "width_ms": 1}
    assert validated(ProtocolSpec, GIVEN | {"stimulus": pulse}).stimulus.type == "pulse"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"preset": "slow"}, "must be one of .*slow-wave-sound"),
        ({"preset": ["slow"]}, "must be one of"),
        ({"stimulus": 3}, "stimulus"),
        ({"cages": [CAGE, CAGE | {"device": "d"}]}, "output o is in two cages"),
        ({"cages": [CAGE | {"level_mw": 1, "level_percent": 1}]}, "only one"),
        ({"conditions": ["sham", "sham"]}, "each condition once"),
        ({"stop": "07:00"}, "must differ"),
        ({"first_date": "9999-12-31"}, "2199"),
        ({"id": "p" * 64}, "64 characters"),
    ],
)
def test_a_mistake_is_named(changes, complaint):
    with pytest.raises(CagelinkError, match=complaint):
        validated(ProtocolSpec, GIVEN | changes)
