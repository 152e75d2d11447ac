"""Features hold in combination, or are refused by name as the manual says."""

from dataclasses import replace
from itertools import islice, product

import pytest
from support import ROOT, python

import plastx
from pairs import choosing, page
from pairs.batch import Batch
from pairs.draft import CHECKS, Variant
from pairs.features import FEATURES, REFUSALS

SAMPLE = 2  # crowds, each of 21 pairs
SLICES = 16
# These compile code of their own, or take many times as long as the rest. The full set has them.
COSTLY = ("ufl_assembly", "linear_term", "nonlinear_term", "accuracy", "iterative_solver", "strength_reduction")


def assert_holds(folder, chosen, only=None):
    if faults := list(Batch(folder).run(list(chosen), only)):
        pytest.fail("\n".join(map(str, faults)))


def test_a_sample_of_pairs_holds(tmp_path):
    assert_holds(tmp_path, islice(choosing.crowds(seed=0, without=COSTLY), SAMPLE))


@pytest.mark.parametrize(
    ("names", "check"),
    [
        (("equation", "imperfection"), "units"),
        (("explicit", "imperfection"), "split"),
        (("frequency", "later_stage"), "sobol"),
        (("duvaut_lions",), "turned"),
        (("plane_stress", "arc_length", "non_associated_drucker_prager"), "turned"),
        (("arc_length", "preload", "temperature_tables", "nonlinear_term"), "split"),
        (("thermal_strain",), "sobol"),
    ],
)
def test_a_combination_that_is_easily_broken_holds(tmp_path, names, check):
    assert_holds(tmp_path, [names], Variant.of(check))


@pytest.mark.slow
def test_what_the_manual_lists_as_refused_is_refused(tmp_path):
    batch = Batch(tmp_path)
    for words in (words for refusal in REFUSALS for words in product(*refusal.sides)):
        assert set(words) <= {*FEATURES, *CHECKS}
        names = choosing.in_order(words)
        if choosing.can_meet(names):
            assert batch.answer(names, Variant.of(*set(words) & set(CHECKS))).status == "refused", words


def test_the_manual_gives_the_table():
    assert page.PATH.read_text(encoding="utf-8") == page.text(), "In the folder tests, run: python -m pairs --page"


def test_a_fault_is_found_and_reduced(tmp_path, monkeypatch):
    """The planted fault is a feature that loses the gravity of a tied body."""

    def run(case, *arguments, **options):
        return plastx.run(case.model_copy(update={"gravity": []}) if case.tie else case, *arguments, **options)

    monkeypatch.setitem(FEATURES, "pressure", replace(FEATURES["pressure"], add=lambda c: setattr(c, "run", run)))
    crowd = ("two_materials", "pressure", "gravity", "preload")
    [fault] = Batch(tmp_path).run([crowd], Variant(turned=True, tied=True))
    assert (fault.names, fault.variant) == (("pressure", "gravity"), Variant(tied=True))


@pytest.mark.slow
@pytest.mark.parametrize("number", range(1, SLICES + 1))
def test_the_full_set_holds(number):
    done = python("-m", "pairs", "--slice", f"{number}/{SLICES}", cwd=ROOT / "tests", timeout=None)
    assert done.returncode == 0, done.stdout + done.stderr
