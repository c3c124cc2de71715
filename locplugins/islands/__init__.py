"""Parallel runs: workers, islands, pygmo archipelagos and MPI."""
