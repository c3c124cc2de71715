"""Optimisers. They know the objective protocol and nothing of markets."""
