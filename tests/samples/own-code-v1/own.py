import moead_ad as mo

trade = mo.Problem(lambda x: (10 * x[0], x[0] ** 2 - x[1]), [0, 0], [1, 1], 2, maximize=[1])


class Sampler:
    def __init__(self, problem, seed):
        from numpy.random import default_rng

        self.problem, self.random = problem, default_rng(seed)

    def ask(self):
        self.X = self.random.uniform(
            self.problem.lower, self.problem.upper, (4, self.problem.n_var)
        )
        return self.X

    def tell(self, F):
        pass

    def result(self):
        return self.X
