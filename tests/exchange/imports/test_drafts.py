import secrets

import numpy as np

from tests.support.analysis_recordings import recorded


def test_files_of_one_name_and_start_get_different_ids(tmp_path, monkeypatch):
    drawn, token_hex = iter(("aaaa", "aaaa", "bbbb")), secrets.token_hex
    monkeypatch.setattr(secrets, "token_hex", lambda n: next(drawn) if n == 2 else token_hex(n))
    paths = [recorded(tmp_path, np.zeros(100), 100, subject=rat) for rat in "AB"]
    assert [path.stem[-4:] for path in paths] == ["aaaa", "bbbb"]
