"""A pygmo archipelago on the cores of this machine, with a constrained front of two objectives."""

import locplugins as lp
from locplugins.islands import archipelago
from locplugins.pygmo import femoea

if __name__ == "__main__":
    islands = archipelago(
        2, algo=femoea(levels_per_evolve=2), prob=lp.load(model="franchise"), pop_size=20, seed=1
    )
    islands.evolve(4)
    islands.wait_check()
    print(f"{len(islands.get_migration_log())} migrations")
    for island in islands:
        print("most captured and most profit:", -island.get_population().get_f().min(axis=0)[:2])
