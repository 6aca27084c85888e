"""Users' own algorithms: a class with ask, tell and result, or one of pymoo's."""
