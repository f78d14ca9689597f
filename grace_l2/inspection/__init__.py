"""Reading inputs as a run would, to describe them and to find their faults. Nothing is computed or written."""
