"""`fit`, `score` and `compare`: cubes against observed facies."""
