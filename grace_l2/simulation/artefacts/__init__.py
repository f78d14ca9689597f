"""What the instruments in orbit do besides noise. `docs/instruments.md` gives each model and the source of its size."""
