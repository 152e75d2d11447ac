"""Solve a deck with `ccx` and with plastx-ccx, and say whether they agree.

From the folder `tests`, `python -m decks.generated.comparison 0 100` judges those seeds, and `... 7` prints one deck.
"""

import io
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from bricks import tables
from decks.generated.generator import generate

from plastx.ccx.command import main

TOLERANCE = 0.01  # of the largest value in the run
_FLOORS = {"displacements": 1e-4, "total": 1e-2}  # far below what any one load causes
_CASE_WORDS = re.compile(r"\w\[\d+\]|\[\[|TOML|\bstage\b")


def judge(text, folder):
    """The verdict, and its reason. A deck is "unsolved" if CalculiX gives no answer to compare with.

    Both programs err on a curved plastic path in long increments. A deck that differs is judged again in shorter ones.
    """
    verdict = _judge(text, folder)
    finer = re.sub(r"(?<=\*STATIC, DIRECT\n)[\d.]+", lambda increment: f"{float(increment[0]) / 5:g}", text)
    return _judge(finer, folder) if verdict[0] == "wrong" and "*PLASTIC" in text else verdict


def _judge(text, folder):
    for name in ("theirs", "ours"):
        (folder / f"{name}.inp").write_text(text)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    try:
        done = subprocess.run(["ccx", "-i", "theirs"], cwd=folder, env=environment, capture_output=True, timeout=15)
    except subprocess.TimeoutExpired:
        return "unsolved", "CalculiX did not end"
    if done.returncode or b"*ERROR" in done.stdout:
        return "unsolved", " ".join(done.stdout.decode().partition("*ERROR")[2].split())[:200]
    with redirect_stdout(io.StringIO()) as said, redirect_stderr(io.StringIO()):
        code = main(["-i", str(folder / "ours")])
    if code:
        message = said.getvalue().partition("*ERROR in plastx: ")[2].strip()
        by_its_lines = re.search(r"line \d+", message) and not _CASE_WORDS.search(message)
        return "refused" if code == 2 and by_its_lines else "broke", message
    ours, theirs = ((folder / f"{name}.dat").read_text() for name in ("ours", "theirs"))
    error, where = max(_errors(ours, theirs, axisymmetric="TYPE=CAX" in text))
    return "agrees" if error <= TOLERANCE else "wrong", f"off by {error:.1e} in the {where}"


def _errors(ours, theirs, axisymmetric=False):
    yield 0.0, "results"
    if len(_eigenvalues(ours)) != len(_eigenvalues(theirs)):
        yield np.inf, "number of modes"
    for own, other in zip(_eigenvalues(ours), _eigenvalues(theirs), strict=False):
        yield abs(own / other - 1), "eigenvalues"
    found = _histories(ours)
    for key, history in _histories(theirs).items():
        largest = max(_FLOORS[key[0]], *(np.abs(values).max() for values in history.values()))
        # CalculiX's radial force includes a share of the hoop force on the sides of its segment.
        compared = slice(1, 2) if axisymmetric and key[0] == "total" else slice(None)
        for time, values in history.items():
            own = found.get(key, {}).get(time, np.inf)
            yield float(np.abs(own - values)[compared].max() / largest), f"{key[0]} of {key[1]} at t = {time}"


def _histories(text):
    """The tables, as {(their first word, set): {time: values}}."""
    histories = {}
    for part in re.split(r"(?=^ \w.* for set )", text, flags=re.M):
        for word, table in tables(part.replace(" L\n", "\n")).items():  # L marks local axes
            ((time, rows),) = table.items()
            values = np.array(rows if word == "total" else list(rows.values()))
            histories.setdefault((word, re.search(r"for set (\S+)", part)[1]), {})[time] = values
    return histories


def _eigenvalues(text):
    """The circular frequencies and the buckling factors."""
    found = re.findall(r"(?:\(RAD/TIME\)|FACTOR)\n\n((?: +\d+ .*\n)+)", text)
    return [float(line.split()[:3][-1]) for rows in found for line in rows.splitlines()]


def survey(seeds):
    verdicts = Counter()
    for seed in seeds:
        text, features = generate(seed)
        with tempfile.TemporaryDirectory() as folder:
            verdict, reason = judge(text, Path(folder))
        verdicts[verdict] += 1
        print(seed, verdict, " ".join(reason.split()), f"[{' '.join(features)}]", flush=True)
    print(dict(verdicts))


if __name__ == "__main__":
    numbers = [int(word) for word in sys.argv[1:]]
    if len(numbers) == 1:
        print(generate(numbers[0])[0], end="")
    else:
        survey(range(*numbers))
