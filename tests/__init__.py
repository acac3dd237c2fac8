"""The tests. Each folder here tests the source folder of the same name."""
