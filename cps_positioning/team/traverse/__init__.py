"""Plans and drives a traverse, the chain of stations along which the team leapfrogs."""
