"""The discrete model and the analyses that drive it."""
