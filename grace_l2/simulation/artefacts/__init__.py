"""What the instruments in orbit do besides noise. `docs/simulation.md` gives each model and the source of its size."""
