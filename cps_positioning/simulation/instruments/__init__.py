"""Simulated instruments, and emulators that speak their bytes on pseudo-terminals."""
