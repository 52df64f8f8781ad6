"""Plays curious robots against a simulated fleet. Start at `report.audit`."""
