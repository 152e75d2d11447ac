"""Step policies. Each is one reason to keep, shorten or stop a step, and has its constants beside it."""
