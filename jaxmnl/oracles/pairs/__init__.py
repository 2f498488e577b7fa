"""The oracle for hundreds of dimensions: a bound from pairs, and a search for what it leaves."""
