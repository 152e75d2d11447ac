import os

import pytest


@pytest.fixture
def stand_ins(tmp_path):
    """Makes commands from lines of shell, and gives an environment that finds them first."""

    def make(**scripts):
        (tmp_path / "bin").mkdir()
        for name, script in scripts.items():
            (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / "bin" / name).chmod(0o755)
        return os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}

    return make
