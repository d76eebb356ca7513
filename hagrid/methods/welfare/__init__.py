"""Welfare comparisons between two paths or two policies, in consumption equivalents."""
