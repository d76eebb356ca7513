"""Figures: what each one shows, where its marks go, and those marks as SVG, PDF and PNG."""
