"""What holds for every input: the range of each word, and the level that never clips."""
