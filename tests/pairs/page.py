"""Write the manual's page on what combines, from the table of features."""

from itertools import groupby

from support import ROOT

from pairs.features import FEATURES, RANDOM, REFUSALS

PATH = ROOT / "docs" / "combinations.md"

TEMPLATE = """\
<!-- Written from tests/pairs/features.py. To update it, run `python -m pairs --page` in the folder tests. -->
# What combines

Any two of these features work together, unless the pair is [refused](#what-is-refused) or has no meaning, as two
hypotheses or a moment on a bar have none. Each also works with `[[random]]` and `[failure]`, on several ranks, and
across a resume.

| Kind | Features |
|---|---|
{features}

## What is refused

The run does not start, and the error names the key.

| Any of | With any of | Why |
|---|---|---|
{refusals}

## How this is tested

Each feature adds itself to a small block, which is clamped at one end and pushed past yield at the other. The block is
in plane strain, of von Mises's material with linear hardening, and loaded statically, unless a feature changes that.
The full set puts every pair and a sample of triples through these checks, which need no known answer. It takes hours,
so the quick tests run a seeded sample of the pairs.

| Check | What must hold |
|---|---|
| Plain | The run finishes, and each feature changes its answer |
| Balance | The reactions equal the loads, unless inertia or a following load takes part |
| `turned` | The answer is the same when the body is moved and turned. A bar and a body of revolution are only moved |
| `units` | It is the same in other units of length, stress, time and temperature |
| `tied` | It is the same when the mesh is cut in two and tied |
| `split` | It is the same when the stage is split in two |
| `resumed` | It is the same when the run is interrupted halfway and resumed |
| `two_ranks` | It is the same on two ranks |
| A stochastic method | It is the mean, when the loads, the stiffness and the strength vary by a tiny amount |
| `failure` | A result falls below its deterministic value with a probability near one half |

A single feature meets every stochastic method, and a pair meets one of them. Answers must agree to 1 part in 100,000,
or to the `tolerance` of an analysis that has one. A split restarts the schemes of dynamics that damp high
frequencies, and may change their answer by the error of one step, which is up to 5% in these six steps. It also
restarts the choice of steps for a viscous material, whose answer may then change by 0.2%.

To run the checks from a checkout, in its folder `tests`:

    python -m pairs                        # the full set
    python -m pairs --sets crowds          # every pair, in fewer cases of seven features each
    python -m pairs --with tie --slice 1/4 # a quarter of the combinations that have a tie
    python -m pairs --only tie spin --show # one combination, whose cases are kept

A fault is reduced to the fewest features and checks that show it. To add a feature, write one short function in
`tests/pairs/features.py`, run it with `--with`, and rewrite this page with `--page`.
"""

TITLES = {
    "three_dimensions": "3D",
    "simplices": "triangles and tetrahedra",
    "reduced_serendipity": "serendipity cells with reduced integration",
    "hht": "HHT",
    "newmark": "Newmark",
    "explicit": "explicit dynamics",
    "tresca": "Tresca",
    "mohr_coulomb": "Mohr–Coulomb",
    "non_associated_drucker_prager": "Drucker–Prager with non-associated flow",
    "voce_hardening": "Voce hardening",
    "duvaut_lions": "Duvaut–Lions viscosity",
    "norton": "Norton viscosity",
    "ufl_assembly": '`solver.assembly = "ufl"`',
    "accuracy": "`[accuracy]`",
    "galerkin": "the Galerkin method",
}  # where the name alone does not do


def _listed(names: list[str]) -> str:
    if names == RANDOM.split():
        return "`[[random]]`"
    text = ", ".join(TITLES.get(name, name.replace("_", " ")) for name in names)
    return text[0].upper() + text[1:]


def text() -> str:
    groups = groupby(FEATURES, key=lambda name: FEATURES[name].group)
    features = [f"| {group} | {_listed(list(names))} |" for group, names in groups]
    refusals = [
        f"| {_listed(each.sides[0])} | {'. And also any of: '.join(map(_listed, each.sides[1:]))} | {each.reason} |"
        for each in REFUSALS
    ]
    return TEMPLATE.format(features="\n".join(features), refusals="\n".join(refusals))
