"""Serial drivers for total stations and inclinometers."""
