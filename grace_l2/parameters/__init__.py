"""What is estimated: the gravity field, and the parameters of each arc."""
