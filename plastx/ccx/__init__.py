"""`plastx-ccx`, which stands in for CalculiX's solver. The `command` starts a `job`, which solves one deck."""
