"""GPS code and phase: from the receiver's records to rows that hold only the orbit."""
