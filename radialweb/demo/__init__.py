"""Simulated networks and readings, for the demo and the benchmarks."""
