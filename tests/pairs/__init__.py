"""Every pair of features, run through checks that need no reference solution.

`features` is the table, and the only file that a new feature changes. `draft` is the small case that features add
themselves to, and `body` is its mesh. `choosing` says which combinations are run, and in which variants. `checks`
solves a case and compares answers, `batch` does so for many cases, and `page` writes docs/combinations.md.
In the folder `tests`, `python -m pairs --help` shows how to run them.
"""
