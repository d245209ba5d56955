"""Load flows: from every load's power to voltages, currents and losses."""
