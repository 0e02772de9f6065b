"""Learning which channel drives which: Granger tests, lasso solvers and graphical models."""
