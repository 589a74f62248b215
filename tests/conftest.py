import json
import signal
import warnings
from dataclasses import dataclass

import pytest
from hypothesis import settings

from helm_mp.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.register_profile("long", deadline=None, max_examples=20_000, database=None)
settings.load_profile("quick")
# A shell starts a background job with Ctrl-C ignored, which the tests of stopping would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def pp():
    """pandapower, which the newest Python may not have."""
    with warnings.catch_warnings(action="ignore"):
        pytest.importorskip("pandapower.networks")
        return pytest.importorskip("pandapower")


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run helm-mp in an empty folder. Text is split at spaces; anything else is one argument."""
    monkeypatch.chdir(tmp_path)

    def run(*parts):
        words = [
            w for part in parts for w in (part.split() if isinstance(part, str) else [str(part)])
        ]
        with pytest.raises(SystemExit) as ended:
            main(words)
        return Outcome(ended.value.code, *capsys.readouterr())

    return run
