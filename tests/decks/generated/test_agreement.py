"""Generated decks give CalculiX's answer, or are refused by their lines."""

import shutil
from collections import Counter

import pytest
from decks.generated.comparison import judge
from decks.generated.generator import generate

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")


@pytest.mark.parametrize("seeds", [range(14), pytest.param(range(14, 200), marks=pytest.mark.slow)], ids=str)
def test_generated_decks_agree_or_are_refused(tmp_path, seeds):
    verdicts = {seed: judge(generate(seed)[0], tmp_path) for seed in seeds}
    assert {seed: found for seed, found in verdicts.items() if found[0] in ("wrong", "broke")} == {}
    counts = Counter(verdict for verdict, _ in verdicts.values())
    assert counts["refused"] <= 0.15 * len(seeds)
    assert counts["agrees"] >= 0.75 * len(seeds)
