"""Numbered steps: which number the fleet sums next, among whom, and what each program is told."""
