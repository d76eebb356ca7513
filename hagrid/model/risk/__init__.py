"""Old names, until the code generator reads `Policy.risk`."""
