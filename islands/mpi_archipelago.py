"""A pygmo archipelago whose islands evolve on MPI ranks.

mpiexec -n 3 python -m mpi4py.futures islands/mpi_archipelago.py
"""

import locplugins as lp
from locplugins.islands import archipelago, mpi_island
from locplugins.pygmo import uego

if __name__ == "__main__":
    islands = archipelago(
        4, algo=uego(levels_per_evolve=1), prob=lp.load(), pop_size=20, seed=1, udi=mpi_island()
    )
    islands.evolve(3)
    islands.wait_check()
    for island in islands:
        print(f"{island.get_name()}: profit {-island.get_population().champion_f[0]:,.0f}")
