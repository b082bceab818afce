"""Sampling, crossover and mutation that know pipes and units."""
