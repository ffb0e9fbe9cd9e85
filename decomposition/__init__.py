"""Splitting the problem: efficient-path pricing, the gap, and the outer loops."""
