"""One search spread over Ray actors: its evaluations, or its islands."""
