"""Cases and measures that both the tests and the studies use."""
