"""Cooperative positioning, blind spots and crowd navigation for small robot teams."""
