"""The parts of FEMOEA: ranking, selection, directions, breeding and descent."""
