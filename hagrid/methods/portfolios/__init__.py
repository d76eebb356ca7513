"""Portfolio choice between households' own asset and a safe one."""
