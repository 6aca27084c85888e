"""Ray alone: the connection, the pool of actors and the scheduler. It knows no studies."""
