"""What a run leaves behind: history, summary, fields, checkpoints and the report."""
