"""Where every fit and test starts: the data are checked, and what looks wrong gets a warning."""
