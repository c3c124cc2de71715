"""UEGO in pygmo: the best site in Murcia, and the other optima that it met."""

import pygmo as pg

import locplugins as lp
from locplugins.pygmo import uego

algorithm = pg.algorithm(uego(seed=1))
algorithm.set_verbosity(1)
population = algorithm.evolve(pg.population(lp.load().to_pygmo(), 20, seed=1))
print("best profit:", -population.champion_f[0])
print("optima found:", len(algorithm.extract(uego).get_optima().points))
