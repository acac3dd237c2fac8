"""Where every fit and test starts: its table is checked, and what looks wrong is warned of."""
