"""Studies that find the best assortment: a look at a log, the next batch, and simulation."""
