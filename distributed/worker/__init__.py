"""The actor's side of a study: search one run, score it, and return Arrow rows."""
