"""The coordinator's side of a study: study file, plan, session."""
